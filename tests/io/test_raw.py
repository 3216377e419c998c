import fcntl

import numpy as np
import pytest

from fofmpi.io import raw


@pytest.mark.parametrize("piece", ["1000", "4096", "65536"])
@pytest.mark.parametrize("another_rank_writes", [False, True])
def test_bytes_land_at_their_offset_alone(tmp_path, monkeypatch, piece, another_rank_writes):
    def busy(*_):
        raise BlockingIOError

    monkeypatch.setenv("FOFMPI_PIECE_BYTES", piece)
    monkeypatch.setattr(raw, "_is_on_local_disk", lambda _: True)
    if another_rank_writes:
        monkeypatch.setattr(fcntl, "lockf", busy)
    path, data = tmp_path / "file", np.random.default_rng(0).integers(1, 256, 150_001, np.uint8)
    path.write_bytes(bytes(160_000))
    writer = raw.DirectWriter(path)
    writer.write([(777, data)])
    writer.close()
    assert path.read_bytes() == bytes(777) + data.tobytes() + bytes(160_000 - 777 - len(data))
