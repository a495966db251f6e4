"""Working arrays that hold nothing between steps, shared by the streams that one thread tracks in turn.

They are most of a stream's memory. With a set for each stream, a server would find them out of the
processor's cache at every message.
"""

from __future__ import annotations

import threading
from weakref import WeakValueDictionary

from tracker.live.geometry import Geometry
from tracker.live.measure import Meter, new_meter
from tracker.live.observe import Observer, new_observer


class Scratch:
    def __init__(self, geometry: Geometry, max_order: int) -> None:
        self.thread = threading.get_ident()
        self._observer, self._meter = new_observer(geometry), new_meter(geometry, max_order)

    def lend(self, observer: Observer, meter: Meter) -> tuple[Observer, Meter]:
        """These arrays, joined with what a stream remembers."""
        screen = self._observer.screen._replace(curves=observer.screen.curves)
        features = self._observer.features._replace(
            floor=observer.features.floor, memory=observer.features.memory
        )
        return self._observer._replace(screen=screen, features=features), self._meter._replace(
            last=meter.last
        )


_IN_USE: WeakValueDictionary[tuple[int, Geometry, int], Scratch] = WeakValueDictionary()


def this_threads_scratch(geometry: Geometry, max_order: int) -> Scratch:
    key = (threading.get_ident(), geometry, max_order)
    if (scratch := _IN_USE.get(key)) is None:
        _IN_USE[key] = scratch = Scratch(geometry, max_order)
    return scratch
