"""Choosing the sentences that teach most for their length."""

import heapq
from collections.abc import Iterator, Sequence

# What a sentence costs beyond its characters. It keeps fragments from coming first.
_OVERHEAD = 10


def most_new_first(items: Sequence[set[str]], lengths: Sequence[int], seen: set[str]) -> Iterator[int]:
    """Lazy greedy set cover: next comes the sentence with most items, for its length, that are not yet ``seen``."""

    def rank(index: int) -> tuple[float, int]:
        return -len(items[index] - seen) / (lengths[index] + _OVERHEAD), index

    heap = sorted(map(rank, range(len(items))))
    while heap:
        _, index = stale = heapq.heappop(heap)
        if (fresh := rank(index)) != stale:
            heapq.heappush(heap, fresh)
        else:
            seen |= items[index]
            yield index
