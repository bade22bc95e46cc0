"""Grey images, as arrays from 0 (black) to 1 (white): read from a file, rated, and drawn."""

import math
import warnings
from typing import Annotated, Any, TypeAlias

import numpy as np

from optcore import ConfigError, Parameter, Vector

ImageFile: TypeAlias = Annotated[
    str | None, Parameter(is_path=True, doc="an image file; by default a built-in synthetic one")
]
SIDE = 128  # of the built-in image
MAX_PIXELS = 2048**2
_WHITE_16 = 65535


def load(path: str | None) -> Vector:
    """The image in that file, or the built-in one."""
    if path is None:
        return _synthetic()
    from PIL import Image, ImageOps

    too_large = ConfigError(
        f"The image {path} has over {MAX_PIXELS:,} pixels (2048 by 2048). Scale it down or crop it."
    )
    try:
        with (
            warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning),
            Image.open(path) as file,
        ):
            if file.width * file.height > MAX_PIXELS:  # known from the header alone
                raise too_large
            pixels = _grey(ImageOps.exif_transpose(file))
    except ConfigError:
        raise
    except Image.DecompressionBombError:
        raise too_large from None
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise ConfigError(f"Cannot open the image {path}: {error.strerror}.") from None
    except Exception as error:  # each of Pillow's decoders fails in a way of its own
        raise ConfigError(
            f"Cannot read the image {path}: it is damaged, or is not an image ({error}). "
            "Save it again as PNG, JPEG or TIFF."
        ) from None
    return pixels


def _grey(image: Any) -> Vector:
    """Colour becomes its brightness, and what is transparent lies on white."""
    if image.mode.startswith(("I", "F")):  # Pillow would clip these to 8 bits
        pixels = np.asarray(image, dtype=np.float64)
        if not np.isfinite(pixels).all():
            raise ValueError("some pixels are not finite")
        white = 1.0 if image.mode == "F" else _WHITE_16
        low, high = min(pixels.min(), 0.0), max(pixels.max(), white)
        return np.asarray((pixels - low) / (high - low))
    if image.mode == "LAB":
        image = image.getchannel("L")
    layers = np.asarray(image.convert("RGBA").convert("LA"), dtype=np.float64) / 255
    return np.asarray(1 - layers[..., 1] * (1 - layers[..., 0]))


def _synthetic() -> Vector:
    """Flat shapes, a shaded ball and ripples on a ramp. No pixel is black or white."""
    y, x = (np.indices((SIDE, SIDE)) + 0.5) / SIDE
    pixels = 0.3 + 0.3 * y + 0.1 * x
    ball = np.hypot(x - 0.3, y - 0.32) / 0.22
    pixels = np.where(ball < 1, 0.92 - 0.25 * ball**2, pixels)
    pixels[(abs(x - 0.76) < 0.15) & (abs(y - 0.26) < 0.15)] = 0.12
    pixels[abs(x - 0.76) + abs(y - 0.26) < 0.09] = 0.8
    pixels[(y < 0.92) & (y - 0.62 > 1.5 * abs(x - 0.26))] = 0.2
    ripple = np.hypot(x - 0.73, y - 0.73)
    return np.asarray(pixels + 0.22 * np.cos(60 * ripple) * np.exp(-((ripple / 0.2) ** 4)))


def psnr(pixels: Vector, truth: Vector) -> float:
    """The peak signal-to-noise ratio, in decibels."""
    error = float(np.mean((pixels - truth) ** 2))
    return -10 * math.log10(error) if error else math.inf


def show(pixels: Vector, axes: Any) -> None:
    axes.imshow(pixels, cmap="gray", vmin=0, vmax=1)
    axes.set_axis_off()
