from functools import partial

from cfaccess.engine.clock import Clock
from cfaccess.engine.process import Process


def setting():
    clock, log = Clock(), []
    node = Process(clock, 0)
    return clock, node, log, node.timer(lambda: log.append(clock.now))


def test_mail_is_read_in_order_and_a_timer_swallows_none():
    clock, node, log, timer = setting()
    timer.start(5)
    for delay, text in [(5, "b"), (5, "c"), (2, "a"), (9, "d")]:
        clock.after(delay, lambda _, text=text: node.mailbox.put(partial(log.append, text)))
    clock.run(10, 100)
    assert log == ["a", 5, "b", "c", "d"]


def test_a_timer_restarts_and_cancels_and_counts_as_pending():
    clock, _, log, timer = setting()
    timer.start(5)
    timer.start(8)
    timer.within(9)
    assert clock.pending == 1
    clock.run(20, 100)
    timer.start(1)
    timer.cancel()
    timer.on_grid(lambda: 8, lead_share=8)
    clock.run(40, 100)
    assert (log, clock.pending, clock.now) == ([8, 23], 0, 40)


def test_earlier_mail_can_cancel_a_timer_that_is_due_in_the_same_instant():
    clock, node, log, timer = setting()
    clock.after(5, lambda _: node.mailbox.put(timer.cancel))
    timer.start(5)
    clock.run(10, 100)
    assert log == []


def test_wakings_share_an_event_only_if_nothing_comes_between_them():
    clock, order = Clock(), []
    clock.soon(lambda _: (order.append("a"), clock.soon(lambda _: order.append("e"))))
    clock.soon(lambda _: order.append("b"))
    clock.after(0, lambda _: order.append("c"))
    clock.soon(lambda _: order.append("d"))
    clock.run(0, most_events=1)
    assert order == ["a", "b"]
    clock.run(0, most_events=10)
    assert order == ["a", "b", "c", "d", "e"]
