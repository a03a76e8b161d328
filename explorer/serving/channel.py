"""One visitor's work, and what it has made for their browser.

A message costs the server the same whatever it holds, so frames are made ahead and travel in
clips, which the browser plays. A change of settings is a cut: `take` rises, and the browser drops
the frames that it has queued. The browser acknowledges a parcel as it begins to show it, and a
visitor with three outstanding gets no time at all. So a slow browser never falls far behind, and
a hidden or closed one costs nothing.
"""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from explorer.serving.pool import CLIP, LEAST_CHARGE, Lane, Pool, Work
from explorer.serving.update import Frame, Update

OUTSTANDING = 3
HUSH = 0.25  # seconds for which the news of a change waits for its first frame
LARGEST_CLIP = 1e6  # bytes


class Item(NamedTuple):
    update: Update
    packed: bytes
    lasting: bool = False  # whether a cut leaves it on its way
    number: int = 0  # of a frame
    seconds: float = 0.0  # for which a frame shows


class Parcel(NamedTuple):
    take: int
    receipt: int  # for the browser to give back, unless it is 0
    items: list[Item]


class Channel:
    """`ring(delay)` has the server's own thread call `collect`. Any thread may ring."""

    def __init__(self, pool: Pool, ring: Callable[[float], object]) -> None:
        self.pool, self._ring = pool, ring
        self.in_view: dict[str, Any] = {}  # what the updates and frames shown so far have kept
        self.used, self.last_post = 0.0, -math.inf
        self.lanes: list[Lane] = []
        self._outbox: list[Item] = []
        self._clip: list[Item] = []  # being filled
        self._unplayed: deque[tuple[int, dict[str, Any]]] = deque()
        self._take = self._frames = self._posted = self._acknowledged = self._asked = 0
        self._played_out = 0.0  # when the browser should reach the end of what it has been sent
        self._clip_begun = 0.0

    def run(self, *works: Work) -> None:
        """Cut: drop what is running, with all that it has on the way, and start these."""
        with self.pool.changed:
            for lane in self.lanes:
                lane.dropped = not lane.lasting
            self.lanes = [lane for lane in self.lanes if lane.running or lane.lasting]
            self._outbox = [item for item in self._outbox if item.lasting]
            unseen = min(max(self._played_out - time.perf_counter(), 0) / self.pool.period, CLIP)
            self.used -= unseen * LEAST_CHARGE  # or whoever changes most would be shown least
            self._clip, self._played_out, self._acknowledged = [], 0.0, self._posted
            self._unplayed.clear()
            self._take += 1
            self.add(*works[:1], fresh=True)  # the one that shows the change
            self.add(*works[1:])

    def add(self, *works: Work, fresh: bool = False, lasting: bool = False) -> None:
        with self.pool.changed:
            self.lanes += [Lane(work, fresh, lasting) for work in works]
            self.pool.channels.add(self)
            self.pool.stir()

    def send(self, update: Update) -> None:
        """From the server's own thread. After a cut it goes with the first of the new work."""
        with self.pool.changed:
            self._outbox.append(Item(update, update.packed(), lasting=True))
            self.in_view |= update.keep
        self._ring(self.patience)

    def nudge(self) -> None:
        """Wake work that sleeps, because something that it looks at has changed."""
        with self.pool.changed:
            for lane in self.lanes:
                lane.wake, lane.nudged = min(lane.wake, time.perf_counter()), True
            self.pool.changed.notify()

    def close(self) -> None:
        with self.pool.changed:
            self.run()
            self.lanes, self._outbox, self.in_view = [], [], {}
            self.pool.channels.discard(self)

    def report(self, frame: int, receipt: int) -> None:
        """The browser shows that frame, and has begun on that parcel."""
        with self.pool.changed:
            while self._unplayed and self._unplayed[0][0] <= frame:
                self.in_view |= self._unplayed.popleft()[1]
            if self.outstanding >= OUTSTANDING:
                self.pool.changed.notify()
            self._acknowledged = max(self._acknowledged, min(receipt, self._posted))

    def collect(self) -> Parcel:
        """All that waits to be sent."""
        while True:
            with self.pool.changed:
                update = next((i.update for i in self._outbox if i.update.then), None)
                if not update or not update.then:
                    return self._parcel()
                then, update.then = update.then, None
            then()  # first, since it may send more, or cut

    def _parcel(self) -> Parcel:
        items, self._outbox = self._outbox, []
        for item in items:
            if item.number:
                self._unplayed.append((item.number, item.update.keep))
            else:
                self.in_view |= item.update.keep
        # A receipt costs as much as a parcel, so only every other one is asked for.
        ask = self.outstanding >= OUTSTANDING - 1 and self._posted > self._asked
        self._asked = self._posted if ask else self._asked
        return Parcel(self._take, self._posted * ask, items)

    @property
    def patience(self) -> float:
        """How long what has been sent should wait for the first frame of new work."""
        return HUSH * any(lane.fresh and not lane.dropped for lane in self.lanes)

    @property
    def outstanding(self) -> int:
        return self._posted - self._acknowledged

    # The rest is for the pool's workers.

    def lets_run(self, lane: Lane) -> bool:
        """New work waits for the last turn of the work that it replaces, whose state it may use."""
        if lane.running or (self.outstanding >= OUTSTANDING and not lane.lasting):
            return False
        return not any(other.dropped for other in self.lanes)

    def accept(self, lane: Lane, outcome: Update | float) -> bool:
        """Take what a lane has yielded. True if it may go on at once."""
        packed = outcome.packed() if isinstance(outcome, Update) else b""
        with self.pool.changed:
            now, before = time.perf_counter(), self._posted
            if lane.dropped:
                return False
            if isinstance(outcome, Update):
                sending = self.pool.sending_time(len(packed), now)
                if isinstance(outcome, Frame):
                    seconds = max(outcome.pause, self.pool.period, sending)
                    self._film(lane, Item(outcome, packed, seconds=seconds), now)
                else:
                    self._post([Item(outcome, packed, lane.lasting)], now)
                    lane.wake, lane.fresh = now + max(outcome.pause, sending), False
            else:
                lane.wake, lane.fresh = now + outcome, False
                self._post_clip(now)
            filming = isinstance(outcome, Frame) and self._posted == before
        if self._outbox and not filming:
            self._ring(0)
        return filming

    def release(self, lane: Lane, ended: bool) -> None:
        with self.pool.changed:
            if lane in self.lanes and (ended or lane.dropped):
                self.lanes.remove(lane)
            if over := ended and not lane.dropped:
                self._post_clip(time.perf_counter())
        if over and self._outbox:
            self._ring(0)

    def _film(self, lane: Lane, item: Item, now: float) -> None:
        """A crowd gets longer clips, which cost less, and gets them further ahead."""
        crowd, first = self.pool.crowd, not self._played_out
        length, lead = (CLIP - 0.5) * self.pool.period, 0.2 + crowd / 400
        haste = 0.06 + crowd / 150
        self._frames += 1
        self._clip_begun = self._clip_begun if self._clip else now
        self._clip.append(item._replace(number=self._frames))
        full = sum(i.seconds for i in self._clip) >= length
        full |= sum(len(i.packed) for i in self._clip) >= LARGEST_CLIP
        late = now > max(self._played_out - lead / 2, self._clip_begun + haste)
        if first or full or late:
            self._post_clip(now)
            # After the first frame a slider may still be on the move, so more would be wasted.
            lane.wake = max(self._played_out - lead, now + first * min(item.seconds / 2, 0.05))
            lane.fresh = False

    def _post_clip(self, now: float) -> None:
        if self._clip:
            self._played_out = max(self._played_out, now) + sum(i.seconds for i in self._clip)
            self._post(self._clip, now)
            self._clip = []

    def _post(self, items: list[Item], now: float) -> None:
        self._outbox += items
        self._posted += 1
        self.last_post = now
