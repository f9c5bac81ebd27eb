"""The library and the Python client, from outside the checkout."""

import os
import re
import shutil
import subprocess
import sys

import pytest
from support import ROOT, Daemon

CLIENT = """
#include <dmdc/client.hpp>
#include <iostream>

int main(int, char** argv) {
  dmdc::Feeder feeder({.server = argv[1]}, "tank");
  feeder.push_rows(dmdc::Rows{{8}, {4}, {2}});
  feeder.flush();
  std::cout << dmdc::Client({.server = argv[1]}).predict("tank", dmdc::Rows(1, 0)) << "\\n";
}
"""

# A program in two forms. In the second, all of it is in a shared library, even main().
FORMS = ("", "_shared")
PROGRAM = """
add_library({name}_code OBJECT {name}.cpp)
set_target_properties({name}_code PROPERTIES POSITION_INDEPENDENT_CODE ON)
target_link_libraries({name}_code PUBLIC {library})

add_executable({name} empty.cpp)
target_link_libraries({name} PRIVATE {name}_code)

add_library({name}_library SHARED empty.cpp)
target_link_libraries({name}_library PRIVATE {name}_code)
target_link_options({name}_library PRIVATE LINKER:--no-undefined LINKER:-z,text)
add_executable({name}_shared empty.cpp)
target_link_libraries({name}_shared PRIVATE {name}_library)
"""


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def build(folder, finding, programs, *flags):
    """Builds each of {name: (source, library)} in a project of its own, as PROGRAM does."""
    lines = ["cmake_minimum_required(VERSION 3.22)", "project(user CXX)", finding]
    (folder / "empty.cpp").touch()
    for name, (source, library) in programs.items():
        (folder / f"{name}.cpp").write_text(source)
        lines.append(PROGRAM.format(name=name, library=library))
    (folder / "CMakeLists.txt").write_text("\n".join(lines))
    call("cmake", "-G", "Ninja", "-S", folder, "-B", folder / "build", *flags)
    cached = os.environ | {"CCACHE_BASEDIR": str(folder)}
    targets = [name + form for name in programs for form in FORMS]
    call("cmake", "--build", folder / "build", "--target", *targets, env=cached)


def example():
    """The ten lines of the manual."""
    return re.search(r"```cpp\n(.*?)```", (ROOT / "docs/library.md").read_text(), re.S)[1]


def release_option(name):
    """Its value in the build that ./run has made."""
    cache = (ROOT / "build/release/CMakeCache.txt").read_text()
    return re.search(rf"^{name}:\w+=(.*)", cache, re.MULTILINE)[1]


def check_example(folder):
    for form in FORMS:
        printed = [float(word) for word in call(folder / f"build/example{form}").split()]
        assert printed == pytest.approx([1.5, 0, 0, 0.1], abs=5e-11)


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The sources as they are now, as a git repository."""
    folder = tmp_path_factory.mktemp("repository")
    shutil.copytree(
        ROOT, folder, ignore=shutil.ignore_patterns("build", ".git"), dirs_exist_ok=True
    )
    # FetchContent wants its build folder to be there after the clone.
    (folder / "build/release").mkdir(parents=True)
    (folder / "build/release/.keep").touch()
    for words in (
        "init -b main",
        "add .",
        "add -f build",
        "-c user.name=t -c user.email=t@test commit -m all",
    ):
        call("git", *words.split(), cwd=folder)
    return folder


def test_find_package_with_other_vector_instructions(tmp_path):
    call("cmake", "--install", ROOT / "build/release", "--prefix", tmp_path / "prefix")
    flags = "-O1" if release_option("DMDC_NATIVE") == "ON" else "-O1 -march=native"
    programs = {"example": (example(), "dmdc::core"), "client": (CLIENT, "dmdc::client")}
    options = [f"-DCMAKE_PREFIX_PATH={tmp_path}/prefix", f"-DCMAKE_CXX_FLAGS={flags}"]
    build(tmp_path, "find_package(dmdc 0.1 REQUIRED COMPONENTS client)", programs, *options)
    check_example(tmp_path)
    for form in FORMS:
        with Daemon("--no-store") as daemon:
            assert call(tmp_path / f"build/client{form}", daemon.address) == "1\n"


def test_fetch_content(tmp_path, repository):
    # The compiler cache has the library already, from ./run. It serves only a compiler that has the
    # same flags, and that finds the sources by the same relative paths.
    source, binary = tmp_path / "dmdc", tmp_path / "dmdc/build/release"
    finding = f"""include(FetchContent)
        FetchContent_Declare(dmdc GIT_REPOSITORY file://{repository} GIT_TAG main
                             SOURCE_DIR {source} BINARY_DIR {binary})
        set(CMAKE_CXX_COMPILER_LAUNCHER env --chdir={binary} ccache)
        FetchContent_MakeAvailable(dmdc)
        unset(CMAKE_CXX_COMPILER_LAUNCHER)"""
    names = ("CMAKE_BUILD_TYPE", "CMAKE_CXX_FLAGS_RELEASE", "DMDC_NATIVE", "DMDC_WERROR")
    options = [f"-D{name}={release_option(name)}" for name in names]
    build(tmp_path, finding, {"example": (example(), "dmdc::core")}, *options)
    check_example(tmp_path)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_python_client_installs(tmp_path, repository, source):
    package = f"git+file://{repository}#subdirectory=clients/python"
    if source == "wheel":
        call(
            sys.executable, "-m", "build", "--wheel", "-o", tmp_path, repository / "clients/python"
        )
        (package,) = tmp_path.glob("*.whl")
    call(
        sys.executable, "-m", "pip", "install", "--no-deps", "--target", tmp_path / "site", package
    )
    assert (tmp_path / "site/dmdc_client/py.typed").exists()
    script = """if True:
        import sys, dmdc_client
        with dmdc_client.connect(sys.argv[1]) as client:
            stream = client.stream("tank")
            stream.push([[8], [4], [2]])
            print(round(stream.model().eigenvalues[0].real, 9))"""
    with Daemon("--no-store") as daemon:
        assert call(sys.executable, "-c", script, daemon.address, cwd=tmp_path / "site") == "0.5\n"
