"""Other programs, for the tests beside this file: `TASK FOLDER` reads our files there, or makes some."""

import datetime
import gzip
import json
import struct
import sys
import warnings
from pathlib import Path

import numpy as np
from astropy.io import fits
from PIL import Image


def section(text):
    (left, right), (top, bottom) = (map(int, axis.split(":")) for axis in text.strip("[]").split(","))
    return np.s_[top - 1 : bottom, left - 1 : right]


def check(folder):
    warnings.simplefilter("error")
    with fits.open(folder / "clip.fits") as hdus:
        hdus.verify("exception")
        rows, columns = np.indices(hdus[0].shape)
        ramp = (7 * columns + 131 * rows) % 4096
        assert len(hdus) == 2
        for hdu in hdus:
            header = hdu.header
            assert hdu.data.dtype == np.uint16
            assert np.array_equal(hdu.data, ramp)
            assert header["DATE-OBS"] == "2023-11-14T22:13:20.250"
            assert header["DATE-END"] == "2023-11-14T22:13:20.254"
            assert (header["EXPTIME"], header["GAIN"], header["ISOSPEED"]) == (0.00401, 2.5, 250)
            assert abs(header["BLKLEVEL"] - np.median(hdu.data[section(header["BIASSEC"])])) < 20
            assert np.allclose([header["XPIXSZ"], header["YPIXSZ"]], 5.6)
            assert (header["INSTRUME"], header["BAYERPAT"], header["ROWORDER"]) == (
                "icx098bq",
                "RGGB",
                "TOP-DOWN",
            )
            assert hdu.data[section(header["DATASEC"])].shape == (494, 659)
            assert section(header["BIASSEC"])[1] == slice(section(header["DATASEC"])[1].stop, ramp.shape[1])
            assert json.loads(header["CCDCAM"])["ccdcam_raw"] == 1
        hdus[0].header["OBJECT"] = "M31"
        hdus.writeto(folder / "resaved.fits")
        hdus.writeto(folder / "resaved.fits.gz")
        tiled = [fits.CompImageHDU(hdu.data, hdu.header) for hdu in hdus]
        fits.HDUList([fits.PrimaryHDU(), *tiled]).writeto(folder / "resaved.fits.fz")
        picture = ramp[section(header["DATASEC"])]
    data, header = fits.getdata(folder / "subframe.fits", header=True)
    assert data.tolist() == [[0, 1, 2], [3, 40000, 65535]]
    assert np.allclose([header["XPIXSZ"], header["YPIXSZ"]], [2 * 9.6, 3 * 7.5])
    assert (header["XORGSUBF"], header["YORGSUBF"], header["BLKLEVEL"]) == (4, 2, 768)
    assert header["DATE-END"] == "1970-01-01T00:00:00.024"
    assert "BAYERPAT" not in header
    clip = (folder / "clip.ser").read_bytes()
    magic, *numbers, _, instrument, _, _, utc = struct.unpack_from("<14s7i40s40s40s2q", clip)
    assert (magic, numbers) == (b"LUCAM-RECORDER", [0, 8, 0, 659, 494, 16, 2])
    assert b"icx098bq" in instrument
    assert np.array_equal(np.frombuffer(clip[178:-16], "<u2").reshape(2, 494, 659)[1], 16 * picture)
    since_year_1 = datetime.datetime(2023, 11, 14, 22, 13, 20, 250000) - datetime.datetime.min
    assert {utc, *struct.unpack("<2q", clip[-16:])} == {
        since_year_1 // datetime.timedelta(microseconds=1) * 10
    }
    with Image.open(folder / "clip.tiff") as tiff:
        tiff.seek(1)
        assert tiff.n_frames == 2
        assert np.array_equal(np.asarray(tiff), ramp)
    with Image.open(folder / "clip.pgm") as pgm:
        assert np.array_equal(np.round(np.asarray(pgm) / 65535 * 4095), ramp)


def write(folder):
    # Fifteenths of full scale are whole numbers at 8, 12 and 16 bits.
    fifteenths = np.array([[0, 1, 3], [5, 10, 15]])
    codes, words, unit = fifteenths * 273, fifteenths * 4369, fifteenths / 15

    def save(name, data, **keywords):
        fits.writeto(folder / f"{name}.fits", data[..., ::-1, :], fits.Header(keywords))

    save("bytes", (fifteenths * 17).astype("u1"))
    save("twelve-bits", codes.astype("i2"))
    for kind in ("u2", "i4", "u4", "i8", "u8", "f8"):
        save(kind, words.astype(kind))
    save("unit-floats", np.where(unit == 0, np.nan, unit).astype("f4"), SATURATE=4095)
    save("levels", (fifteenths * 1000 + 500).astype("u2"), BLKLEVEL=500, SATURATE=15500)
    save("blank", np.where(codes == 0, 32767, codes).astype("i2"), BLANK=32767)
    save("bottom-up", words.astype("u2"), ROWORDER="BOTTOM-UP")
    save("top-down", words.astype("u2")[::-1], ROWORDER="TOP-DOWN")
    save("cube", np.stack([words, words]).astype("u2"))
    scaled = fits.PrimaryHDU(codes[::-1].astype("f8"))
    scaled.scale("int16", bscale=0.5, bzero=1000)
    scaled.writeto(folder / "scaled.fits")
    table = fits.BinTableHDU.from_columns([fits.Column("a", "E", array=np.zeros(1000))])
    picture, preview = fits.ImageHDU(words[::-1].astype("u2")), fits.ImageHDU(np.zeros((1, 1)))
    fits.HDUList([fits.PrimaryHDU(), table, picture, preview]).writeto(folder / "extension.fits")
    for name, data in (
        ("bytes", (fifteenths * 17).astype("u1")),
        ("ii", words.astype("<u2")),
        ("mm", words.astype(">u2")),
    ):
        Image.fromarray(data).save(folder / f"{name}.tiff")
    picture = Image.fromarray(words.astype("u2"))
    for codec in ("tiff_lzw", "tiff_adobe_deflate", "packbits"):
        picture.save(folder / f"{codec}.tiff", compression=codec)
    picture.save(folder / "predictor.tiff", compression="tiff_lzw", tiffinfo={317: 2})
    picture.save(folder / "cube.tiff", save_all=True, append_images=[picture], big_tiff=True)
    Image.fromarray(unit.astype("f4")).save(folder / "floats.tiff")
    picture.save(folder / "words.png")
    Image.fromarray((fifteenths * 17).astype("u1")).save(folder / "bytes.png")
    fits.writeto(folder / "gzip.fits.gz", words[::-1].astype("u2"))
    for codec in ("RICE_1", "GZIP_1", "GZIP_2"):
        fits.CompImageHDU(words[::-1].astype("u2"), compression_type=codec).writeto(folder / f"{codec}.fz")
    fits.CompImageHDU(np.stack([words[::-1]] * 2).astype("u2")).writeto(folder / "cube.fz")
    fits.CompImageHDU(unit[::-1].astype("f4"), quantize_level=-1e-6).writeto(folder / "floats.fz")
    ser(folder / "cube.ser", [words.astype("<u2")] * 2, frames=0)
    ser(folder / "big-endian.ser", [words.astype(">u2")], order=1)
    ser(folder / "as-specified.ser", [codes.astype("<u2")], order=1, depth=12)
    ser(folder / "top-bits.ser", [words.astype("<u2")], depth=12)
    ser(folder / "bytes.ser", [(fifteenths * 17).astype("u1")], depth=8)


def ser(path, pictures, colour=0, order=0, depth=16, frames=None):
    numbers = (0, colour, order, *pictures[0].shape[::-1], depth, len(pictures) if frames is None else frames)
    header = struct.pack("<14s7i136x", b"LUCAM-RECORDER", *numbers)
    path.write_bytes(header + b"".join(picture.tobytes() for picture in pictures))


def packed(folder):
    """Small files of each codec, to be damaged."""
    data = np.random.default_rng(1).integers(900, 1000, (16, 16), "u2")
    cards = {"BAYERPAT": "CYGM", "DATASEC": "[2:15,3:14]", "BIASSEC": "[16:16,1:16]", "PEDESTAL": 100}
    fits.writeto(folder / "a.fits", data, fits.Header(cards))
    fits.writeto(folder / "a.fits.gz", data)
    for codec in ("RICE_1", "GZIP_2"):
        fits.CompImageHDU(data, compression_type=codec).writeto(folder / f"{codec}.fz")
    Image.fromarray(data).save(folder / "a.png")
    Image.fromarray(data).save(folder / "a.tiff", compression="tiff_lzw")


def scene(pattern, height=64):
    """What headers.rs expects of a picture 66 wide, behind a Bayer pattern."""
    y, x = np.indices((height, 66))
    light = np.array([3000 - 9 * y, 1500 + 5 * x, 4 * x + 3 * y])
    return light[np.array(["RGB".index(letter) for letter in pattern])[y % 2 * 2 + x % 2], y, x]


def headers(folder):
    """The scene in files that say each in their own way how it is stored."""

    def save(name, data, kind="u2", **cards):
        fits.writeto(folder / f"{name}.fits", np.round(data, 6).astype(kind), fits.Header(cards))

    down, up, rggb = {"ROWORDER": "TOP-DOWN"}, {"ROWORDER": "BOTTOM-UP"}, scene("RGGB")
    for colour, pattern in enumerate(("RGGB", "GRBG", "GBRG", "BGGR"), 8):
        ser(folder / f"{pattern}.ser", [scene(pattern).astype("<u2")], colour, depth=12)
        for height in (64, 65):
            data = scene(pattern, height)
            save(f"{pattern}-{height}-down", data, BAYERPAT=pattern.lower(), **down)
            save(f"{pattern}-{height}-up", data[::-1], BAYERPAT=pattern, **up)
            # With no ROWORDER, Siril shows the first row at the bottom, and starts the pattern there.
            first_stored = pattern if height % 2 else pattern[2:] + pattern[:2]
            save(f"{pattern}-{height}-unstated", data[::-1], BAYERPAT=first_stored)
    save("unstated-and-named-from-the-top", rggb[::-1], BAYERPAT="RGGB")
    save("x-offset", scene("GRBG"), BAYERPAT="RGGB", XBAYROFF=1, **down)
    save("both-offsets", scene("BGGR")[::-1], BAYERPAT="RGGB", XBAYROFF=-1, YBAYROFF=3.0, **up)
    save("sharpcap", scene("GBRG"), COLORTYP="RGGB", BAYOFFY=1, OFFSET=30, **down)
    save("maxim", scene("GRBG"), BAYERPAT="VALID", COLORTYP=2, XBAYROFF=1, CBLACK=900, CWHITE=2000, **down)

    down["BAYERPAT"] = "RGGB"
    save("pedestal", rggb + 100, PEDESTAL=-100, **down)
    save("pedestal-as-added", rggb + 1500, PEDESTAL=1500, **down)
    save("pedestal-to-add", rggb - 100, "i2", PEDESTAL=100, **down)
    save("pedestal-of-fractions", rggb / 4095 * (1 - 800 / 65535) + 800 / 65535, "f4", PEDESTAL=800, **down)
    save("bias", rggb * 15 + 4110, BIASADU=4110, BLKLEVEL=30, **down)
    framed = np.full((70, 80), 200)
    framed[1:65, 3:69] = 200 + 2 * rggb
    # The pattern is that of the file's corner, an odd number of columns and rows from the picture's.
    levels = {"BAYERPAT": "BGGR", "SATURATE": 200 + 2 * 4095, "BIASSEC": "[72:80,*]"}
    save("sections", framed, DATASEC="[4:69,2:65]", ROWORDER="TOP-DOWN", **levels)
    save("sections-up", framed[::-1], DATASEC="[1:70,1:70]", TRIMSEC="[ 69:4, 6:69 ]", **up, **levels)
    save("stale-sections", rggb, TRIMSEC="[4:69,2:65]", BIASSEC="[1:2,1:64]", **down)
    primary = fits.PrimaryHDU(header=fits.Header(down))
    fits.HDUList([primary, fits.ImageHDU(rggb.astype("u2"))]).writeto(folder / "inherited.fits")
    fits.CompImageHDU(rggb.astype("u2"), fits.Header(down), tile_shape=(10, 20)).writeto(folder / "a.fz")


def refused(folder):
    """Each is named after words that its refusal must have."""
    data = np.zeros((16, 16), "u2")
    for cause, cards in {
        "GGRGGB": {"BAYERPAT": "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG"},
        "DATASEC is [1:17,1:9]": {"DATASEC": "[1:17,1:9]"},
        "BIASSEC is left": {"BIASSEC": "left"},
        "XBAYROFF is one": {"XBAYROFF": "one"},
        "not below its white": {"BLKLEVEL": 5000},
    }.items():
        fits.writeto(folder / cause, data, fits.Header(cards))
    fits.writeto(folder / "colour picture", np.stack([data] * 3))
    fits.CompImageHDU(data, compression_type="HCOMPRESS_1").writeto(folder / "HCOMPRESS")
    Image.new("RGB", (16, 16)).save(folder / "not a greyscale PNG", "png")
    Image.new("L", (8193, 1)).save(folder / "8193x1", "png")
    Image.new("RGB", (16, 16)).save(folder / "not greyscale", "tiff")
    ser(folder / "ColorID is 100", [data], colour=100)
    ser(folder / "CYYM", [data], colour=16)
    ser(folder / "picture 2 lacks", [data], frames=2)

    def claim(*axes):
        cards = {"SIMPLE": True, "BITPIX": 16, "NAXIS": len(axes)}
        return fits.Header(cards | {f"NAXIS{n}": side for n, side in enumerate(axes, 1)}).tostring().encode()

    zeros = gzip.compress(bytes(10**7))
    (folder / "60000x60000").write_bytes(gzip.compress(claim(60000, 60000)) + zeros)
    (folder / "unpacks to more").write_bytes(gzip.compress(claim(8192, 8192, 100)) + zeros)
    (folder / "limit of 600 MB").write_bytes(gzip.compress(claim(16, 16)) + zeros * 61)
    whole = gzip.compress(claim(16, 16) + bytes(2880))
    (folder / "damaged").write_bytes(whole[:-8] + bytes(4) + whole[-4:])
    (folder / "cut short").write_bytes(whole[:-12])


def reduce(folder):
    """Our own file after the usual first steps in astropy, with its header kept."""
    data, header = fits.getdata(folder / "whole.fits", header=True)
    picture, bias = data[section(header["TRIMSEC"])], np.median(data[section(header["BIASSEC"])])
    fits.writeto(folder / "trimmed.fits", picture, header)
    fits.writeto(folder / "debiased.fits", (picture - bias).astype("f4"), header)
    fits.writeto(folder / "debiased-integers.fits", (picture - bias).astype("i2"), header)
    header["LTV1"], header["LTV2"] = -5, -11
    fits.writeto(folder / "cropped.fits", data[11:200, 5:300], header)


if __name__ == "__main__":
    globals()[sys.argv[1]](Path(sys.argv[2]))
