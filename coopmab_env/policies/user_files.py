"""Running a user's agent file, so that it imports the helpers that lie beside it."""

import contextlib
import hashlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

from coopmab_env.basics.files import as_path
from coopmab_env.policies.copies import is_installed
from coopmab_env.policies.trained.policy_files import MissingPolicy


def import_file(path: Path) -> ModuleType:
    """Run a file as a module. As for a script, its folder joins the import path."""
    path = as_path(path).resolve()
    if not path.is_file():
        raise MissingPolicy(f"there is no file {path}")
    digest = hashlib.sha256(bytes(path) + path.read_bytes()).hexdigest()[:12]
    name = f"coopmab_user_{digest}"
    if name not in sys.modules:
        with _own_helpers(path, name):
            module = sys.modules[name] = ModuleType(name)
            module.__file__ = str(path)
            try:
                exec(compile(path.read_bytes(), path, "exec"), vars(module))
            except Exception as error:
                del sys.modules[name]
                raise ValueError(f"cannot run {path}: {type(error).__name__}: {error}") from error
    return sys.modules[name]


@contextlib.contextmanager
def _own_helpers(path: Path, prefix: str) -> Iterator[None]:
    """Set aside the modules of other folders whose names the file's helpers have too."""
    folder = path.parent
    rivals = {name: where for name in _helpers(folder) if (where := _elsewhere(name, folder))}
    for name, where in rivals.items():
        if re.search(rf"^[ \t]+(from|import) {name}\b", path.read_text("latin-1"), re.MULTILINE):
            raise ValueError(
                f"{path} imports {name} inside a block, where it could be {folder / name} or "
                f"{where}; move that import to the top of the file, or rename one of them"
            )

    def taken_out() -> dict[str, ModuleType]:
        names = [name for name in sys.modules if name.partition(".")[0] in rivals]
        return {name: sys.modules.pop(name) for name in names}

    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    theirs = taken_out()
    if rivals:
        sys.path.insert(0, str(folder))
    try:
        yield
    finally:
        if rivals:
            sys.path.remove(str(folder))
        for name, module in taken_out().items():  # so that no copy finds the rival by this name
            module.__name__ = f"{prefix}_{name}"
        sys.modules.update(theirs)


def _helpers(folder: Path) -> list[str]:
    packages = [path.parent.name for path in folder.glob("*/__init__.py")]
    return [name for name in [*(p.stem for p in folder.glob("*.py")), *packages] if name[0] != "_"]


def _elsewhere(name: str, folder: Path) -> Path | None:
    """Return the user's own file that `import name` would find, if that is in another folder."""
    loaded = getattr(sys.modules.get(name), "__file__", None)
    places = (Path(each, end) for each in sys.path for end in (f"{name}.py", f"{name}/__init__.py"))
    found = Path(loaded) if loaded else next(filter(Path.is_file, places), None)
    if found is None or is_installed(str(found := found.resolve())):
        return None
    is_ours = found in (folder / f"{name}.py", folder / name / "__init__.py")
    return None if is_ours or name.startswith("coopmab_") else found
