"""Turns the vectors of one lane in some IR into plain values, which changes no result.

LLVM vectorises a loop only if it has no vectors in it, and llvmlite does not offer LLVM's own pass.
"""

import re

_ONE = r"<1 x (\w+)>"
_VALUE = r'(?:%"[^"]*"|[-+%\w.$]+)'
_ADDRESS = rf"ptr (?:align \d+ )?({_VALUE})"
_BEFORE = [
    (rf"{_ONE} <\w+ ([^,<>]+)>", r"<1 x \1> \2"),
    (rf"= insertelement {_ONE} {_VALUE}, \w+ ({_VALUE}),.*", r"= bitcast \1 \2 to \1"),
    (rf"= (?:extractelement|shufflevector) {_ONE} ({_VALUE}),.*", r"= bitcast \1 \2 to \1"),
    (r"= shufflevector (<[^>]*> [^,]+), .*<1 x i32> (\w+)$", r"= extractelement \1, i32 \2"),
    (rf"= call \w+ @llvm\.vector\.reduce\S+\({_ONE} ({_VALUE})\).*", r"= bitcast \1 \2 to \1"),
]
"""Rewrites of the instructions that exist only for vectors, while their types still show it."""
_AFTER = [
    (r"^declare .*@(llvm\.(masked|vector)|plectra\.window)\S*\.v1[fi].*", ""),
    (rf"call double @llvm\.masked\.gather\S*\({_ADDRESS}.*", r"load double, ptr \1"),
    (rf"call void @llvm\.masked\.scatter\S*\((double {_VALUE}), {_ADDRESS}.*", r"store \1, ptr \2"),
    (
        rf"(%[\w.]+) = call (\[.*\]) @plectra\.window\S*\(i64 ({_VALUE})\).*",
        r"%window\1 = inttoptr i64 \3 to ptr\n  \1 = load \2, ptr %window\1",
    ),
    (r"%window%", "%window."),
    (r"(@llvm\.[\w.]+)\.v1(?=[fi]64\()", r"\1."),
]


def scalarised(text: str) -> str:
    return "\n".join(_scalar(line) if "<1 x " in line else line for line in text.splitlines())


def _scalar(line: str) -> str:
    line = re.sub(r"splat \(\w+ ([^)]*)\)", r"\1", line)
    for pattern, replacement in [*_BEFORE, (_ONE, r"\1"), *_AFTER]:
        line = re.sub(pattern, replacement, line)
    return line
