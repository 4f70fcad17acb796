"""Type aliases that every layer shares."""

import os
from collections.abc import Callable
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""An array whose shape is told where it is used. The next three say their axes."""
NodeArray: TypeAlias = Array
PeriodArray: TypeAlias = Array
"""An entry for each period, or one for all."""
PeriodNodeArray: TypeAlias = Array
"""Indexed [period, node]."""

PathLike: TypeAlias = str | os.PathLike[str]
Progress: TypeAlias = Callable[[str, int, int], None]
"""Called with the name of a task, the steps done, and the steps in all."""
