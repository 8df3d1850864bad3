"""Moving a slider redraws its picture."""

import hhcore as hh
from hhcore.notebook.sliders import outcome_sliders, surface_slider


def assert_every_control_redraws(widget):
    panel, picture = widget.children
    for control in panel.children:
        before = bytes(picture.value)
        control.value = (
            control.value + control.step if hasattr(control, "step") else control.options[-1]
        )
        assert bytes(picture.value).startswith(b"\x89PNG")
        assert bytes(picture.value) != before, control.description


def test_outcome_sliders():
    assert_every_control_redraws(outcome_sliders())


def test_surface_slider():
    assert_every_control_redraws(surface_slider(hh.fit(hh.example("synthetic"))))
