#!/usr/bin/env python3
"""Writes the tests' datasets into the current folder with the libraries that users have.

pip: numpy netCDF4 h5py
"""

import h5py
import netCDF4
import numpy as np

RAMP = np.arange(60).reshape(3, 4, 5)


def common(file: netCDF4.Dataset) -> None:
    file.title = "A test"
    file.history = "made"
    file.nothing = ""
    for name, length in ("time", None), ("y", 4), ("x", 5):
        file.createDimension(name, length)
    packed = file.createVariable("packed", "i2", ("time", "y", "x"), fill_value=7)
    packed[:] = RAMP
    packed.setncatts({"scale_factor": 0.5, "add_offset": 10.0, "valid_range": np.int16([1, 58]), "units": "K"})
    packed.coordinates = "height"
    file.createVariable("x", "f8", ("x",))[:] = np.arange(5)
    file.createVariable("field", "f4", ("time", "y", "x"), zlib=True, chunksizes=(2, 3, 2))[:] = RAMP / 4
    file.createVariable("height", "f4")[...] = 2
    file.createVariable("letters", "S1", ("time", "x"))[:] = np.array([list("hello")] * 3, "S1")


def netcdf4(file: netCDF4.Dataset) -> None:
    file.setncattr_string("authors", ["Zoë", ""])
    file.createDimension("event", None)
    inner = file.createGroup("outer/inner")
    inner.createVariable("big", ">u4", ("y", "x"), endian="big", fletcher32=True)[:] = RAMP[0]
    inner.createVariable("short", "i8", ("time", "event"))[:2, :2] = [[1, 2], [3, 2**62 + 1]]
    file.createVariable("names", str, ("y",))[:] = np.array(["a", "", "çé", "long" * 9], object)
    pair = file.createCompoundType(np.dtype([("count", "i4"), ("mean", "f8")], align=True), "pair")
    file.createVariable("pairs", pair, ("event",))[:] = np.array([(1, 0.5), (2, 1.5)], pair.dtype)
    ragged = file.createVariable("ragged", file.createVLType("i2", "row"), ("event",))
    ragged[0], ragged[1] = np.int16([1, 2, 3]), np.int16([4])
    sky = file.createEnumType("u1", "sky", {"clear": 0, "cloudy": 1})
    file.createVariable("cover", sky, ("event",), fill_value=0)[:] = [1, 1]


def hdf5(file: h5py.File) -> None:
    field = file.create_dataset("run/field", data=(RAMP / 4).astype(">f4"), compression="lzf", maxshape=(None, 4, 9))
    field.attrs.update(units="m", matrix=np.eye(2), flag=True, code=np.bytes_("abc"), nothing=h5py.Empty("f4"))
    file["half"] = np.float16([1.5, 2.5])
    file["empty"] = np.zeros((0, 3))
    file["records"] = np.array([(1, "one"), (2, "")], [("id", "i2"), ("name", h5py.string_dtype())])
    file["pointer"] = field.ref
    file["again"] = file["half"]
    file["soft"] = h5py.SoftLink("/run/field")
    file["elsewhere"] = h5py.ExternalLink("other.h5", "/x")


for name, flavour in ("cdf1", "NETCDF3_CLASSIC"), ("cdf2", "NETCDF3_64BIT_OFFSET"), ("cdf5", "NETCDF3_64BIT_DATA"):
    with netCDF4.Dataset(f"{name}.nc", "w", format=flavour) as classic:
        common(classic)
with netCDF4.Dataset("netcdf4.nc", "w") as modern:
    common(modern)
    netcdf4(modern)
with h5py.File("plain.h5", "w", userblock_size=512) as plain:
    hdf5(plain)
np.save("fortran.npy", np.asfortranarray(RAMP.astype(">i2")))
