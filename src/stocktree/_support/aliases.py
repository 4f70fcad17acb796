"""Type aliases that every layer shares."""

import os
from collections.abc import Callable
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""An array of any shape. The code that uses it documents its axes."""
NodeArray: TypeAlias = Array
"""An array with an entry for each node."""
PeriodArray: TypeAlias = Array
"""An array with an entry for each period, or one entry for all."""
PeriodNodeArray: TypeAlias = Array
"""An array indexed by [period, node]."""

PathLike: TypeAlias = str | os.PathLike[str]
Progress: TypeAlias = Callable[[str, int, int], None]
"""A callback that takes the name of a task, the number of steps done, and the total number of steps."""
