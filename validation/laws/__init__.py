"""Laws that hold for every policy and every crossing of features.

A law relates two runs, or two views of one run, so it needs no known answer. Each has a file with its checks.
A check takes a scenario, raises AssertionError if the law is broken, and returns False if it does not apply.
"""

from validation.laws import costs_show, history, length, more_helps, rest, views_agree

LAWS = {
    "history": history.CHECKS,
    "more_helps": more_helps.CHECKS,
    "costs_show": costs_show.CHECKS,
    "length": length.CHECKS,
    "views_agree": views_agree.CHECKS,
    "rest": rest.CHECKS,
}
