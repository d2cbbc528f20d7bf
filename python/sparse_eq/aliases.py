# SPDX-License-Identifier: GPL-3.0-or-later
"""Names for the types that the package's annotations share."""
from __future__ import annotations

import os
from typing import Any, Union

import numpy as np
import numpy.typing as npt

ComplexArray = npt.NDArray[np.complexfloating[Any, Any]]
RealArray = npt.NDArray[np.floating[Any]]
PathLike = Union[str, "os.PathLike[str]"]
