"""HPR-LP (hpr-relationships, Algorithm 2.2), for one LP or for a batch, on any device.

One step, with t steps since the anchor (x0, y0) and lam >= ||A||^2:

    x_bar = clip(x + sigma * (A'y - c), C)          x_hat = 2 * x_bar - x
    r     = A x_hat - sigma * lam * y               y_bar = (clip(r, K) - r) / (sigma * lam)
    x     = (x0 + (t + 1) * x_hat) / (t + 2)        y     = (y0 + (t + 1) * (2 * y_bar - y)) / (t + 2)

The device takes a burst of such steps at a time. Everything between the bursts is here.
"""

from hpr_core.iteration.workspace import Workspace


def run(work: Workspace) -> None:
    """Iterate until every LP has an outcome. Each LP is a `lane`."""
    work.check()
    while lanes := work.running():
        # A burst of steps. The merit of the last one says whose epoch is over.
        steps = work.advance()
        for lane in lanes:
            lane.epoch.observe(steps, lane.movement.merit(work.sigma(lane), work.lam))
        due = [lane for lane in lanes if work.method.restarts and lane.epoch.is_over(work.iterations)]

        # Now and then, the stopping test on the whole LP. A new working set ends every epoch.
        if work.check_is_due(restarting=bool(due)):
            work.check()
            if work.revise(restarting=bool(due)):
                due = work.running()

        # The restart: a new sigma, and the barred point as the new anchor.
        for lane in due:
            lane.end_epoch(work.iterations)
        work.move_anchors(due)
