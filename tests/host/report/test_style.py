import matplotlib

from peakage._report.style import label_log_axis, new_figure, png


def test_dollar_signs_are_drawn_as_they_are_whatever_the_users_settings():
    with matplotlib.rc_context({"text.usetex": True}):
        with new_figure(3, 2) as figure:
            figure.subplots().set_title(r"$\notacommand{$")
            assert png(figure).startswith(b"\x89PNG")
        assert matplotlib.rcParams["text.usetex"]


def test_a_log_axis_is_labelled_in_plain_numbers():
    with new_figure(3, 2) as figure:
        axes = figure.subplots()
        axes.semilogx([0.1, 10], [1, 2])
        label_log_axis(axes.xaxis)
        labels = {label.get_text() for label in axes.get_xticklabels()}
    assert {"0.1", "1", "5", "10"} <= labels
