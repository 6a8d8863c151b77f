"""What Jazzy's rclpy has and Humble's lacks. To list it again, from the two Python packages' folders:

python test/support/rclpy_api.py HUMBLE/rclpy JAZZY/rclpy > test/nodes/not_in_humble.txt
"""

import ast
import re
import sys
from pathlib import Path


def offered(package):
    """`module.name` for what can be imported, `.name` for members, and `function(keyword)`."""
    api = set()
    for path in Path(package).rglob("*.py"):
        module = ".".join(("rclpy", *path.relative_to(package).with_suffix("").parts)).replace(".__init__", "")
        tree = ast.parse(path.read_text())
        api |= {module, *(f"{module}.{name}" for name in _bound(tree))}
        for scope in (tree, *(node for node in ast.walk(tree) if isinstance(node, ast.ClassDef))):
            api |= {f".{name}" for name in _bound(scope)}
            for function in (node for node in scope.body if isinstance(node, ast.FunctionDef)):
                called = scope.name if function.name in ("__init__", "__new__") else function.name
                api |= {f"{called}({argument.arg})" for argument in function.args.args + function.args.kwonlyargs}
        stored = (node for node in ast.walk(tree) if isinstance(node, ast.Attribute))
        api |= {f".{node.attr}" for node in stored if isinstance(node.ctx, ast.Store)}
    return api


def used(source):
    """The same three forms for what the source may ask of rclpy. Types are not inferred."""
    api = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            api |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            api |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Attribute):
            api |= {f".{node.attr}", f"{getattr(node.value, 'id', '')}.{node.attr}"}
        elif isinstance(node, ast.Call):
            called = getattr(node.func, "attr", getattr(node.func, "id", ""))
            api |= {f"{called}({keyword.arg})" for keyword in node.keywords}
    return api


def _bound(scope):
    for node in scope.body:
        if isinstance(node, (ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef)):
            yield node.name
        elif isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("rclpy")):
            yield from (alias.asname or alias.name for alias in node.names)
        elif isinstance(node, (ast.Assign, ast.AnnAssign)):
            targets = getattr(node, "targets", None) or [node.target]
            yield from (target.id for target in targets if isinstance(target, ast.Name))


def newer(humble_package, jazzy_package):
    humble = offered(humble_package)
    for path in Path(humble_package).rglob("*.py"):  # what Humble takes from its C extension
        humble |= {name for name in used(path.read_text()) if name.startswith(".")}
    for name in sorted(offered(jazzy_package) - humble):
        # A keyword matters only to a function that both have. A member of one plain word is as likely to be ours.
        if f".{name.partition('(')[0]}" in humble if "(" in name else not re.fullmatch(r"\._*([a-z]+_*|\*)", name):
            yield name


if __name__ == "__main__":
    print(*newer(*sys.argv[1:]), sep="\n")
