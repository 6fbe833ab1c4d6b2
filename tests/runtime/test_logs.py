from fva.runtime.logs import ChangeLog


def test_same_news_shares_a_line_and_text_stays_on_it():
    log = ChangeLog()
    for subject in ("a", "b"):
        log.note(subject, "error", "timed\nout\x1b[2J", 0)
    assert log.flush(0) == [("error", "a, b: timed\\nout\\x1b[2J")]


def test_flapping_is_cut_short_and_ends_with_the_present_state():
    log = ChangeLog()
    for number in range(1000):
        log.note("io", "info", "up" if number % 2 else "down", number / 100)
    lines = [text for _, text in log.flush(10)]
    assert (lines[:2], len(lines)) == (["io: down", "io: up"], 7)
    assert log.flush(61) == [("info", "io: up")]
    assert log.flush(200) == []
