"""The manual's beam, in CalculiX, against beam theory."""

import shutil

import pytest

from tests.cli.pages import Page
from tests.evaluation.support import ROOT


@pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")
def test_the_lightest_beam_is_that_of_beam_theory(desk):
    shutil.copytree(ROOT / "docs/examples/beam", desk.folder, dirs_exist_ok=True)
    (desk.folder / "beam.toml").rename("p.toml")
    assert "max_abs, job.dat, line" in desk.esmf("check")[1]
    code, said = desk.esmf("run", "--html", "page.html")
    b, h = desk.record()["x"]
    # The stress at the root is 6 F L / (b h²), and the beam is as tall as it may be.
    assert (b, h) == pytest.approx((0.010627, 5 * 0.010627), rel=0.005)
    assert 6000 / (b * h**2) == pytest.approx(200e6, rel=0.015)
    assert (code, said.count("binds"), "nois" in said) == (0, 2, False)
    assert "Picture: Result" in Page(desk.folder / "page.html").pictures
