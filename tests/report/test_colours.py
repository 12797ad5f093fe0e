"""The map's colours, as people with each kind of colour blindness see them."""

import re
from itertools import combinations, product

import numpy as np
import pytest

from bitmend.report.assets import style

# In linear RGB, at full severity: Machado, Oliveira and Fernandes, IEEE TVCG 15(6), 2009.
SIGHTS = {
    "normal": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}
WHITE_RELATIVE_XYZ = [[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]]
PLAINLY_DIFFERENT = 15  # in CIELAB, where about 2 can just be noticed


def seen(name, sight):
    channels = np.array(list(bytes.fromhex(re.search(rf"--{name}: #(\w+);", style())[1]))) / 255
    linear = (np.array(SIGHTS[sight]) @ ((channels + 0.055) / 1.055) ** 2.4).clip(0.01, 1)
    x, y, z = np.cbrt(WHITE_RELATIVE_XYZ @ linear)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("sight", SIGHTS)
def test_verdicts_differ_plainly_and_harm_never_looks_harmless(sight):
    verdicts = combinations(["critical", "uncertain", "latent", "masked", "unused"], 2)
    palest = product(["few-critical", "uncertain"], ["masked", "unused", "unused-block"])

    for one, other in (*verdicts, *palest):
        distance = np.linalg.norm(seen(one, sight) - seen(other, sight))
        assert distance > PLAINLY_DIFFERENT, (one, other)
