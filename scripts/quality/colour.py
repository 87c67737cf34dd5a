"""Colour arithmetic. Pictures are arrays of rows, columns and red, green and blue."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
BORDER = 12


def to_linear(levels: Array) -> Array:
    """From 8-bit sRGB."""
    share = levels / 255
    return np.where(share <= 0.04045, share / 12.92, ((share + 0.055) / 1.055) ** 2.4)


def to_levels(light: Array) -> Array:
    light = light.clip(0, 1)
    return np.asarray(255 * np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055))


def psnr(picture: Array, truth: Array) -> float:
    """In dB, on 8-bit sRGB, without the border."""
    error = (picture - truth)[BORDER:-BORDER, BORDER:-BORDER]
    return float(10 * np.log10(255**2 / np.mean(error**2)))


def lab(light: Array) -> Array:
    """CIELAB of a list of linear sRGB colours."""
    shares = light @ TO_XYZ.T / TO_XYZ.sum(axis=1)
    x, y, z = np.where(shares > 0.008856, np.cbrt(shares), 7.787 * shares + 16 / 116).T
    return np.stack([116 * y - 16, 500 * (x - y), 200 * (y - z)], axis=1)


def ciede2000(first: Array, second: Array) -> Array:
    """CIE 142-2001, between two lists of CIELAB colours. The example is Sharma, Wu and Dalal's.

    >>> ciede2000(np.array([[50, 2.5, 0]]), np.array([[73, 25, -18]])).round(4).tolist()
    [27.1492]
    """

    def vivid(chroma: Array) -> Array:
        return np.asarray(np.sqrt(chroma**7 / (chroma**7 + 25.0**7)))

    stretch = 1.5 - vivid((np.hypot(*first.T[1:]) + np.hypot(*second.T[1:])) / 2) / 2
    one, two = (colours[:, 1] * stretch + 1j * colours[:, 2] for colours in (first, second))
    turn = np.angle(two * one.conj())
    hue, chroma = np.degrees(np.angle(one) + turn / 2) % 360, (abs(one) + abs(two)) / 2
    from_grey = ((first[:, 0] + second[:, 0]) / 2 - 50) ** 2

    def cos(times: int, plus: int) -> Array:
        return np.asarray(np.cos(np.radians(times * hue + plus)))

    by_hue = 1 - 0.17 * cos(1, -30) + 0.24 * cos(2, 0) + 0.32 * cos(3, 6) - 0.2 * cos(4, -63)
    in_lightness = (second[:, 0] - first[:, 0]) / (1 + 0.015 * from_grey / np.sqrt(20 + from_grey))
    in_chroma = (abs(two) - abs(one)) / (1 + 0.045 * chroma)
    in_hue = 2 * np.sqrt(abs(one * two)) * np.sin(turn / 2) / (1 + 0.015 * chroma * by_hue)
    rotation = -2 * vivid(chroma) * np.sin(np.radians(60 * np.exp(-(((hue - 275) / 25) ** 2))))
    return np.asarray(np.sqrt(in_lightness**2 + in_chroma**2 + in_hue**2 + rotation * in_chroma * in_hue))
