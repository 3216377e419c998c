"""A campaign that takes a second or two a realisation."""

TEXT = """
realisations = 3
samples = [4]
[box]
box_size = 60
faintest = -19
[mock]
area = 1500
z_max = 0.09
[sweep]
b_perp = [0.04, 0.07, 0.12]
b_par = [0.7, 1.5, 3]
scan = "yes"
"""


def write(folder, name="study.toml", more=""):
    (folder / name).write_text(TEXT + more)
    return folder / name
