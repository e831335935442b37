"""Prints Rust code that compiles only while the documented API of a release still holds.

Usage, in a checkout of that release:
    RUSTC_BOOTSTRAP=1 cargo rustdoc --lib -- -Z unstable-options --output-format json --document-hidden-items
    python3 released_api.py target/doc/plante.json
"""

import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Json = dict[str, Any]
# Other crates' items, from where they are defined to where they are public.
PUBLIC = {
    r"^(core|alloc)::": "std::",
    r"^serde_core::": "serde::",
    r"::ops::\w+::": "::ops::",
    r"::iter::traits::\w+::": "::iter::",
    r"::str::traits::": "::str::",
    r"::panic::unwind_safe::": "::panic::",
}
UNSTABLE = {"Freeze", "StructuralPartialEq", "TrivialClone", "UnsafeUnpin"}


class Api:
    def __init__(self, crate: Json) -> None:
        self.items, self.foreign = crate["index"], crate["paths"]
        self.paths: dict[int, str] = {}
        self.documented: list[tuple[str, Json]] = []
        self.gather(self.item(crate["root"]), "plante", True)

    def item(self, number: int) -> Json:
        found: Json = self.items[str(number)]
        return found

    def gather(self, module: Json, path: str, is_shown: bool) -> None:
        for entry in map(self.item, module["inner"]["module"]["items"]):
            shown, use = is_shown and is_documented(entry), entry["inner"].get("use")
            if use and str(use["id"]) not in self.items:
                continue
            item, name = (self.item(use["id"]), use["name"]) if use else (entry, entry["name"])
            if "module" in item["inner"]:
                self.gather(item, path if use and use["is_glob"] else f"{path}::{name}", shown)
            elif shown and is_documented(item):
                self.paths[item["id"]] = f"{path}::{name}"
                self.documented.append((f"{path}::{name}", item))
            else:
                self.paths.setdefault(item["id"], f"{path}::{name}")

    def path(self, path: Json, own: str) -> str:
        name = self.paths.get(path["id"]) or "::".join(self.foreign[str(path["id"])]["path"])
        for defined, public in PUBLIC.items():
            name = re.sub(defined, public, name)
        match path["args"]:
            case {"parenthesized": {"inputs": inputs, "output": output}}:
                return f"{name}({self.types(inputs, own)}) -> {self.type(output, own)}"
            case {"angle_bracketed": {"args": arguments, "constraints": constraints}}:
                parts = [one.get("lifetime") or self.type(one["type"], own) for one in arguments]
                parts += [f"{one['name']} = {self.type(one['binding']['equality']['type'], own)}" for one in constraints]
                return f"{name}<{', '.join(parts)}>"
        return name

    def types(self, types: list[Json], own: str) -> str:
        return "".join(f"{self.type(one, own)}, " for one in types)

    def type(self, type_: Json | None, own: str) -> str:
        """`own` is what `Self` stands for."""
        match type_:
            case None:
                return "()"
            case {"generic": "Self"}:
                return own
            case {"primitive": name} | {"generic": name}:
                return str(name)
            case {"resolved_path": path}:
                return self.path(path, own)
            case {"tuple": parts}:
                return f"({self.types(parts, own)})"
            case {"slice": inner}:
                return f"[{self.type(inner, own)}]"
            case {"array": {"type": inner, "len": length}}:
                return f"[{self.type(inner, own)}; {length}]"
            case {"borrowed_ref": {"lifetime": life, "is_mutable": is_mutable, "type": inner}}:
                return f"&{life or ''} {'mut ' * is_mutable}{self.type(inner, own)}"
            case {"impl_trait": bounds}:
                return "impl " + " + ".join(self.path(one["trait_bound"]["trait"], own) for one in bounds)
        raise ValueError(f"no rule for the type {type_}")

    def function(self, path: str, function: Json, own: str) -> str:
        signature, parameters = function["sig"], function["generics"]["params"]
        named = [one["name"] for one in parameters if not one["kind"].get("type", {}).get("is_synthetic")]
        inputs = [f"a{n}: {self.type(one, own)}" for n, (_, one) in enumerate(signature["inputs"])]
        call = f"{path}({', '.join(f'a{n}' for n in range(len(inputs)))})"
        output = self.type(signature["output"], own)
        if "impl " in output:
            check = f"fn is(_: {output}) {{}} is({call})"
            check = re.sub(r"& ", "&'a ", check).replace("fn is(", "fn is<'a>(")
        else:
            check = f"let _: {output} = {call};"
        return f"fn f<{', '.join(named)}>({', '.join(inputs)}) {{ {check} }}"

    def fields(self, path: str, item: Json, kind: Json | str, whole: str) -> str:
        """Matches every field, with no `..` if a user could leave that out."""
        numbers, is_open = [], "non_exhaustive" in item["attrs"]
        if isinstance(kind, dict):
            named = kind.get("plain") or kind.get("struct")
            numbers = named["fields"] if named else kind["tuple"]
            is_open |= named["has_stripped_fields"] if named else None in numbers
        fields = [self.item(number) for number in numbers if number is not None]
        shown = [one for one in fields if is_documented(one)]
        pattern = [f"{one['name']}: a{n}" for n, one in enumerate(shown)] + [".."] * (is_open or shown != fields)
        checks = [f"let _: &{self.type(one['inner']['struct_field'], whole)} = a{n};" for n, one in enumerate(shown)]
        return f"{path} {{ {', '.join(pattern)} }} => {{ {' '.join(checks)} }}"

    def checks(self, path: str, item: Json) -> Iterator[str]:
        [(kind, inner)] = item["inner"].items()
        if kind == "function":
            yield self.function(path, inner, "")
        elif kind == "constant":
            yield f"let _: {self.type(inner['type'], '')} = {path};"
        elif kind == "struct":
            yield f"fn f(x: &{path}) {{ match x {{ {self.fields(path, item, inner['kind'], path)} }} }}"
        elif kind == "enum":
            variants = filter(is_documented, map(self.item, inner["variants"]))
            arms = [self.fields(f"{path}::{one['name']}", one, one["inner"]["variant"]["kind"], path) for one in variants]
            arms += ["_ => {}"] * ("non_exhaustive" in item["attrs"])
            yield f"fn f(x: &{path}) {{ match x {{ {' '.join(arms)} }} }}"
        else:
            raise ValueError(f"no rule for the {kind} {path}")
        traits = []
        for block in (self.item(number)["inner"]["impl"] for number in inner.get("impls", [])):
            if block["blanket_impl"] or block["is_negative"] or block["trait"] and block["trait"]["path"] in UNSTABLE:
                continue
            if not block["trait"]:
                for method in filter(is_documented, map(self.item, block["items"])):
                    yield self.function(f"{path}::{method['name']}", method["inner"]["function"], path)
            else:
                own, trait = self.type(block["for"], path), self.path(block["trait"], path).replace("& ", "&'de ")
                traits.append(f"{own}: {trait}")
        if traits:
            yield f"fn f<'de>() where {', '.join(traits)} {{}} f();"


def is_documented(item: Json) -> bool:
    return "doc(hidden)" not in json.dumps(item["attrs"])


def main() -> None:
    api = Api(json.loads(Path(sys.argv[1]).read_text()))
    print("//! Made by `.ci/released_api.py`. Do not edit: a line that fails to compile is a broken promise.")
    print("#![allow(unused, clippy::all)]\n\nfn every_item() {")
    for path, item in sorted(api.documented, key=lambda found: found[0]):
        for check in api.checks(path, item):
            print(f"{{ {check} }}".replace("<>", "").replace("& ", "&").replace(", )", ",)"))
    print("}")


if __name__ == "__main__":
    main()
