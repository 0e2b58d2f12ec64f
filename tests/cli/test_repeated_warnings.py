"""A command shows each warning once, though it may read a file twice."""

import warnings

from cosim.authoring.errors import show_warnings_briefly


def test_a_text_is_shown_once(monkeypatch):
    monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)
    show_warnings_briefly()
    shown = [warnings.formatwarning(UserWarning(text), UserWarning, "file.py", 1) for text in ("bar", "psi", "bar")]
    assert shown == ["warning: bar\n", "warning: psi\n", ""]
