"""The median of a small buffer, without sorting it."""

from hfdask.accelerate import kernel
from hfdask.arrays import Floats


@kernel
def median_in_place(values: Floats, count: int) -> float:
    """The median of ``values[:count]``, by Hoare's selection. It reorders them."""
    middle = count // 2
    low, high = 0, count - 1
    while low < high:
        pivot = values[middle]
        left, right = low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left += 1
                right -= 1
        if right < middle:
            low = left
        if left > middle:
            high = right
    if count % 2:
        return values[middle]
    below = values[0]
    for i in range(1, middle):
        below = max(below, values[i])
    return (below + values[middle]) / 2
