"""The fast paths of a replay must give what the plain ones give."""

import subprocess
import sys
from collections import Counter
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from dustflux import InputError
from dustflux_drivers.storage import hdf5_chunks
from dustflux_drivers.storage.files import InputFile
from dustflux_drivers.storage.stores import open_store
from files import BARE_SAND, gusty, save_grib

SHAPE = (7, 2, 45, 61)
DIMS = ("time", "level", "y", "x")
CHUNKED = {"compression": "zlib", "chunksizes": (4, 2, 33, 35)}


def write(kind, dtype, *, unlimited=True, names="abc", records=SHAPE[0], **storage):
    random = np.random.default_rng(0)
    with netCDF4.Dataset("in.nc", "w", format=kind) as file:
        for dim, size in zip(DIMS, SHAPE, strict=True):
            file.createDimension(dim, None if dim == "time" and unlimited else size)
        file.createVariable("odd", "i1", ("x",))[:] = 1
        for name in names:
            file.createVariable(name, dtype, DIMS, **storage)[:records] = random.uniform(0, 120, (records, *SHAPE[1:]))


def assert_boxes_match():
    random = np.random.default_rng(1)
    with netCDF4.Dataset("in.nc") as file, open_store(InputFile(Path("in.nc"), "netcdf")) as store:
        file.set_auto_maskandscale(False)
        for name in set(file.variables) - {"odd"}:
            for _ in range(12):
                starts = [int(random.integers(size)) for size in SHAPE]
                index = tuple(
                    start if random.random() < 0.2 else slice(start, start + int(random.integers(1, 2 * size)))
                    for start, size in zip(starts, SHAPE, strict=True)
                )
                np.testing.assert_array_equal(store.read(name, index), file[name][index])


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize("dtype", ["i1", "i2", "f4", "f8"])
@pytest.mark.parametrize("layout", [{}, {"unlimited": False}, {"names": "a"}])
def test_classic_files(kind, dtype, layout):
    write(kind, dtype, **layout)
    assert_boxes_match()


@pytest.mark.parametrize("dtype", ["i1", "i2", "f4", "f8", ">f4"])
@pytest.mark.parametrize("shuffle", [False, True])
def test_deflated_chunks(monkeypatch, dtype, shuffle):
    boxes, read_box = [], hdf5_chunks.read_box
    monkeypatch.setattr(hdf5_chunks, "read_box", lambda *given: boxes.append(read_box(*given)) or boxes[-1])
    write("NETCDF4", dtype, shuffle=shuffle, endian="big" if ">" in dtype else "native", **CHUNKED)
    assert_boxes_match()
    assert sum(box is not None for box in boxes) == 36


@pytest.mark.parametrize("storage", [{"fletcher32": True}, {"compression": None}, {"records": 3, "unlimited": False}])
def test_other_filters_and_unwritten_chunks_are_left_to_the_library(storage):
    write("NETCDF4", "f4", **CHUNKED | storage)
    assert_boxes_match()


def test_a_damaged_chunk_is_refused():
    write("NETCDF4", "f4", names="a", **CHUNKED)
    data = bytearray(Path("in.nc").read_bytes())
    data[len(data) // 2] ^= 0xFF
    Path("in.nc").write_bytes(data)
    with open_store(InputFile(Path("in.nc"), "netcdf")) as store, pytest.raises(InputError, match="damaged"):
        store.read("a", (slice(None),) * 4)


@pytest.mark.parametrize("cut", [0.3, 0.99])
def test_a_grib_file_that_lost_bytes_is_refused(refused, cut):
    pytest.importorskip("eccodes")
    save_grib(gusty(4, (30, 40)), "in.grib")
    data = Path("in.grib").read_bytes()
    Path("in.grib").write_bytes(data[: int(cut * len(data))] + data[int(cut * len(data)) + 100 :])
    assert "damaged" in refused("run", "in.grib", *BARE_SAND, "-o", "out.nc")


PACKING = """
import sys, numpy as np
from dustflux_drivers.outputs.spool import pack
random = np.random.default_rng(0)
planes = {str(size): random.integers(0, 4, size, np.int8) for size in range(1, 3000)}
sys.stdout.buffer.write(pack(planes))
"""


def test_every_process_compresses_to_the_same_bytes():
    assert len({subprocess.check_output([sys.executable, "-c", PACKING]) for _ in range(5)}) == 1


LOGGED_RUN = """
import os, sys
from dustflux_drivers.cli import main
from dustflux_drivers.storage import hdf5_chunks
read_box = hdf5_chunks.read_box
def logged(array, spans):
    with open(f"{os.getpid()}.log", "a") as log:
        print(array.name, spans[0].start, file=log)
    return read_box(array, spans)
hdf5_chunks.read_box = logged
sys.exit(main())
"""


@pytest.mark.parametrize("ranks", [2, 8])
def test_ranks_decode_each_chunk_once(dustflux, mpiexec, ranks):
    weather = gusty(50, (31, 47))
    weather.to_netcdf("in.nc", encoding={name: {"zlib": True, "chunksizes": (11, 31, 30)} for name in weather})
    arguments = ["run", "in.nc", *BARE_SAND, "--product", "era5", "--start", "2020-03-01T03:00"]
    dustflux(*arguments, "-o", "alone.nc")
    mpiexec(ranks, "-c", LOGGED_RUN, *arguments, "-o", "shared.nc", program=sys.executable)
    assert Path("shared.nc").read_bytes() == Path("alone.nc").read_bytes()
    logs = [path.read_text().splitlines() for path in Path().glob("*.log")]
    assert len(logs) == min(ranks, 5)
    expected = {f"/{name} {start}": 1 for name in weather for start in range(0, 50, 11)}
    if ranks == 2:  # each has a leg of time, and the second reads the rain before its own
        expected |= {f"/tp {start}": 2 for start in (0, 11, 22)}
    decoded = Counter(line for log in logs for line in log)
    if ranks == 8:  # each period reads the rain before its own, so only the other fields are decoded once
        expected = {chunk: count for chunk, count in expected.items() if not chunk.startswith("/tp")}
        decoded = {chunk: count for chunk, count in decoded.items() if not chunk.startswith("/tp")}
    assert decoded == expected


@pytest.mark.parametrize("dtype", ["i2", "f4", ">f4"])
def test_maps_that_are_unshuffled_one_by_one(dtype):
    values = np.random.default_rng(0).uniform(-900, 900, (7, 250, 310)).astype(dtype)
    with netCDF4.Dataset("in.nc", "w") as file:
        dims = [file.createDimension(dim, size) for dim, size in zip("tyx", values.shape, strict=True)]
        storage = {"compression": "zlib", "chunksizes": (4, 130, 160), "endian": "big" if ">" in dtype else "native"}
        file.createVariable("a", dtype, dims, **storage)[:] = values
    with open_store(InputFile(Path("in.nc"), "netcdf")) as store:
        for index in (np.s_[0:4, 0:250, 0:310], np.s_[4:8, 3:249, 11:307], np.s_[1:4, 130:250, 1:160]):
            maps = store.shuffled_maps("a", list(index))
            np.testing.assert_array_equal([maps[record] for record in range(len(values[index]))], values[index])
        assert store.shuffled_maps("a", list(np.s_[2:6, 0:250, 0:310])) is None
        assert store.shuffled_maps("a", list(np.s_[0:4, 0:20, 0:20])) is None
