"""Moving a slider redraws its picture."""

import hhcore as hh
from notebooks.helpers.likelihood import surface_slider
from notebooks.helpers.outbreaks import outcome_sliders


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
