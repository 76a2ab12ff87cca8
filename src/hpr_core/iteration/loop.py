"""HPR-LP (hpr-relationships, Algorithm 2.2), for one LP or for a batch, on any device.

One step, with t steps since the anchor (x0, y0) and lam >= ||A||^2:

    x_bar = clip(x + sigma * (A'y - c), C)          x_hat = 2 * x_bar - x
    r     = A x_hat - sigma * lam * y               y_bar = (clip(r, K) - r) / (sigma * lam)
    x     = (x0 + (t + 1) * x_hat) / (t + 2)        y     = (y0 + (t + 1) * (2 * y_bar - y)) / (t + 2)

The device takes many such steps at a time: a *major iteration*, in PDLP's term. All between those is here.
"""

from collections.abc import Iterator, Sequence

from hpr_core.iteration.iterates import Iterates
from hpr_core.iteration.lane import Lane, running
from hpr_core.iteration.schedule import Schedule
from hpr_core.iteration.variants import Method
from hpr_core.termination.outcomes import Limit


def run(lanes: Sequence[Lane], iterates: Iterates, schedule: Schedule, method: Method) -> Iterator[Lane]:
    """Iterate until every LP has an outcome. Each is a `lane`, and is yielded when a check leaves it open."""
    yield from check(lanes, iterates, schedule)
    while active := running(lanes):
        # A major iteration. The merit of its last step says whose epoch is over.
        steps, movements = iterates.advance(active, schedule)
        for lane in active:
            lane.observe(steps, movements[lane.slot], iterates.lam)
        due = [lane for lane in active if method.restarts and lane.epoch.is_over(schedule.iterations)]

        # Now and then, the stopping test on the whole LP. A new working set ends every epoch.
        if iterates.are_troubled(active) or schedule.take_check(restarting=bool(due)):
            yield from check(active, iterates, schedule)
            if iterates.revise(running(active), schedule, restarting=bool(due)):
                due = running(active)

        # The restart: a new sigma, and the barred point as the new anchor.
        for lane in due:
            lane.end_epoch()
        iterates.move_anchors(due)


def check(lanes: Sequence[Lane], iterates: Iterates, schedule: Schedule) -> Iterator[Lane]:
    """Test the whole LP at the barred point."""
    sums_by_slot, whole = iterates.measure(lanes), iterates.whole
    for lane in lanes:
        lane.review(whole, sums_by_slot[lane.slot], schedule.iterations)
    whole.keep_as_best([lane.slot for lane in lanes if lane.monitor.is_best])
    work = schedule.bill() / len(lanes)
    for lane in lanes:
        lane.work += work
        if lane.outcome is None and (point := lane.recover(whole, schedule.iterations)):
            iterates.move(lane, point)
        elif lane.outcome is None and not schedule.exhausted:
            yield lane
    if limit := schedule.limit():
        iterates.rest()
        for lane in running(lanes):
            lane.stop(whole, Limit(limit))
