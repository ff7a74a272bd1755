import time

from streamest.cli import chart


def test_the_axis_of_a_short_history_names_each_minute_once():
    def minute(milliseconds):
        return time.strftime("%H:%M", time.gmtime(milliseconds / 1000))

    axis = chart.time_axis(range(0, 120_000, 2000), minute)
    assert axis == " " * chart.MARGIN + "00:00".ljust(30) + "00:01"
