#!/usr/bin/env bash
# Install the last commit as an sdist, a wheel and a git URL, and run each outside the checkout.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
git clone --quiet "$checkout" source
python3 -m venv env
export PATH=$work/env/bin:$PATH
pip install --quiet build mpich
python -m build --outdir dist source >build.log  # the wheel is built from the sdist

for package in dist/*.tar.gz dist/*.whl "git+file://$checkout"; do
    pip install --quiet "$package"
    mpiexec -n 2 fofmpi mock -o mock.h5 --overwrite --box-size 40 --area 500 &>run.log &&
        mpiexec -n 2 fofmpi find mock.h5 --sample 2 -o groups.h5 --overwrite &>>run.log ||
        { cat run.log; exit 1; }
    python -c "
import importlib.resources, fofmpi
assert '$work/env' in fofmpi.__file__ and len(fofmpi.read('groups.h5').groups) > 100
assert importlib.resources.files('fofmpi').joinpath('py.typed').is_file()"
    echo "installs and runs: $package"
    pip uninstall --quiet --yes fofmpi
done
