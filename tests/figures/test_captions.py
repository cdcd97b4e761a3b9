import matplotlib
import pytest
from matplotlib import pyplot

from episym.errors import InputError
from episym.figures import captioned, style
from episym.figures.captions import FOLDER_VARIABLE


def drawn():
    with style.figure() as (fig, ax):
        ax.plot([0, 1], [1, 0], rasterized=True)
    return captioned(fig, "2.5", "An orbit\n    for $h = 1$.")


def test_jupyter_gets_a_picture_and_then_its_caption(monkeypatch, tmp_path):
    shown = []
    monkeypatch.setattr("IPython.display.display", lambda bundle, raw: shown.append(bundle))
    monkeypatch.delenv(FOLDER_VARIABLE, raising=False)
    monkeypatch.chdir(tmp_path)
    drawn()._ipython_display_()
    picture, caption = shown
    assert picture["text/plain"] == "<Figure 2.5>"
    assert 1000 < len(picture["image/png"]) < 50_000
    assert caption["text/markdown"] == "**Figure 2.5.** An orbit for $h = 1$."
    assert not list(tmp_path.iterdir())


def test_the_same_figure_gives_the_same_files(tmp_path):
    def saved():
        drawn().save(tmp_path)
        return {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    first = saved()
    assert set(first) == {"fig-2.5.png", "fig-2.5.pdf", "fig-2.5.svg"}
    assert saved() == first


def test_a_pyplot_figure_is_closed():
    pyplot.switch_backend("agg")
    fig = pyplot.figure()
    captioned(fig, "2.A", "Empty.")
    assert not pyplot.fignum_exists(fig.number)


@pytest.mark.parametrize("number", [2.10, "", "2/5", "Figure 2.5"])
def test_a_number_must_suit_a_file_name(number):
    with pytest.raises(InputError, match="figure number"):
        captioned(drawn().figure, number, "")


def test_the_style_and_the_users_settings_do_not_affect_each_other():
    with matplotlib.rc_context({"font.size": 30, "axes.facecolor": "red"}):
        with style.figure(1, 2) as (fig, (left, _)):
            [line] = left.plot([0, 1])
            label = left.set_xlabel("$h$")
        assert matplotlib.rcParams["font.size"] == 30
    assert (line.get_color(), label.get_fontsize(), left.get_facecolor()) == (style.ORBIT, 10, (1, 1, 1, 1))
    assert fig.get_figwidth() == style.TEXT_WIDTH
