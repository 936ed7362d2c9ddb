"""The manual's beam, in CalculiX, against beam theory."""

import shutil

import pytest

from tests.cli.pages import Page
from tests.evaluation.support import ROOT
from tests.support import every_seed, pass_rate


@pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")
@pass_rate(1, of=4)
def test_the_lightest_beam_is_that_of_beam_theory(desk, seed):
    shutil.copytree(ROOT / "docs/examples/beam", desk.folder, dirs_exist_ok=True)
    desk.write(f"seed = {seed}\n" + (desk.folder / "beam.toml").read_text("utf-8"))
    with every_seed():
        assert "max_abs, job.dat, line" in desk.esmf("check")[1]
        code, said = desk.esmf("run", "--fresh", "--html", "page.html")
        assert code == ("Stopped at maxfev" in said)
        assert "Picture: Result" in Page(desk.folder / "page.html").pictures
    b, h = desk.record()["x"]
    # The stress at the root is 6 F L / (b h²), and the beam is as tall as it may be.
    assert (b, h) == pytest.approx((0.010627, 5 * 0.010627), rel=0.005)
    assert 6000 / (b * h**2) == pytest.approx(200e6, rel=0.015)
    assert (said.count("binds"), "nois" in said) == (2, False)
