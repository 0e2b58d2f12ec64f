import ctypes
import importlib.util
import itertools
import shutil

import pytest

from cosim.ccode import compiler

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")


@pytest.fixture
def answer(tmp_path, monkeypatch):
    """Builds a library in the test's folder, and calls its `answer`."""
    monkeypatch.setenv("COSIM_CACHE", str(tmp_path / "cache"))
    numbers = itertools.count()

    def build(*arguments):
        target = tmp_path / f"built{next(numbers)}.so"
        compiler.compile_library(arguments, tmp_path, target, "the sources")
        return ctypes.CDLL(str(target)).answer()

    return build


def test_a_library_is_built_again_only_when_something_in_it_has_changed(tmp_path, answer, monkeypatch):
    builds, run = [], compiler._run
    monkeypatch.setattr(compiler, "_run", lambda *call: builds.append("-shared" in call[0]) or run(*call))
    (tmp_path / "far").mkdir()
    (tmp_path / "far" / "gain.h").write_text("#define GAIN 2\n")
    (tmp_path / "a.c").write_text('#include "gain.h"\nint answer(void) { return GAIN * SCALE; }\n')
    assert [answer("a.c", "-Ifar", "-DSCALE=1") for _ in range(2)] == [2, 2]
    assert sum(builds) == 1
    assert answer("a.c", "-Ifar", "-DSCALE=10") == 20
    (tmp_path / "far" / "gain.h").write_text("#define GAIN 3\n")
    assert answer("a.c", "-Ifar", "-DSCALE=1") == 3
    (tmp_path / "gain.h").write_text("#define GAIN 4\n")  # which now hides the other
    assert answer("a.c", "-Ifar", "-DSCALE=1") == 4


def test_a_changed_object_file_is_linked_again(tmp_path, answer):
    (tmp_path / "a.c").write_text("int part(void);\nint answer(void) { return part(); }\n")
    for value in (5, 6):
        (tmp_path / "part.c").write_text(f"int part(void) {{ return {value}; }}\n")
        compiler.run_compiler(["-c", "part.c", "-o", "part.o"], tmp_path, "the parts")
        assert answer("a.c", "part.o") == value


def test_a_name_that_the_c_library_has_too_means_the_librarys_own(tmp_path, answer):
    (tmp_path / "a.c").write_text("int rand(void);\nint answer(void) { return rand(); }\n")
    (tmp_path / "b.c").write_text("int rand(void) { return 4; }\n")
    assert answer("a.c", "b.c") == 4


def test_an_error_is_shown_however_many_warnings_precede_it(tmp_path, answer):
    (tmp_path / "a.c").write_text("#warning old\n" * 30 + "int answer(void) { return gain; }\n")
    with pytest.raises(ValueError, match=r"(?s)the sources do not compile:.*a\.c:31.*gain"):
        answer("a.c")


def test_without_a_compiler_the_error_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    if importlib.util.find_spec("ziglang"):
        assert "zig" in compiler.find_compiler()[0]
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(ValueError, match=r"the sources need a C compiler.*spacecraft-cosim\[compiler\]"):
        compiler.require_compiler("the sources")
    monkeypatch.setenv("CC", "icc -O3")
    with pytest.raises(ValueError, match="CC names 'icc', which is not a program"):
        compiler.require_compiler("the sources")
