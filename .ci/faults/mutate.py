"""Finds every place in the maps and the garbage layer where one of five mechanical edits applies.

Nobody picks among them. The sample is those whose seeded hash is least, from each kind in turn. A
mutant is named by its text and not by its line, so an edit elsewhere leaves the sample as it is.
"""

import hashlib
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import tree_sitter_rust
from tree_sitter import Language, Node, Parser

FOLDERS = ("structures", "src/epoch", "src/memory")
# These are checks or parts of the checker, or need a feature that the command is built without.
LEFT_OUT = re.compile(r"flows\.rs|holders\.rs|epoch/model|tests\.rs|parallel\.rs|serde\.rs")
# An attribute under which code is not in the command, on the usual 64-bit machine.
ABSENT = re.compile(r'#\[cfg\((test|not\(|any\(test|all\(test|address_sanitizer|feature = "(rayon|serde)"|.*aarch64", not)')
# A condition that only tells which mode or target the code is built for.
BUILD = re.compile(r"!?\(?((\w+::)*(TINY|MODEL|AUDITED)|cfg!\(.*\)|const \{.*\})\)?", re.DOTALL)
# A statement that only tells the auditor or the processor something.
HINT = re.compile(r"\bM::\w+\(|cpu::|prefetch|\.(reached|note|touch|yielded|covered|wrote|found|summary_\w+)\(|poison|black_box")
# The last argument of an atomic update, which tells it from a slice's `swap`.
ORDERING = re.compile(r"Relaxed|Acquire|Release|AcqRel|SeqCst|order|failure")

FLIPPED = {"==": "!=", "!=": "==", "<": ">", ">": "<", "<=": ">=", ">=": "<="}
FLIPPED |= {"is_eq": "is_ne", "is_lt": "is_gt", "is_gt": "is_lt", "is_le": "is_ge", "is_ge": "is_le"}
NUDGED = {"<": "<=", "<=": "<", ">": ">=", ">=": ">", "is_lt": "is_le", "is_le": "is_lt", "is_gt": "is_ge", "is_ge": "is_gt"}
# What each update stores, from its arguments and the value `before`, and what it then returns.
STORED = {
    "compare_exchange": ("{1}", "if true {{ Ok({0}) }} else {{ Err({0}) }}"),
    "swap": ("{0}", "before"),
    "fetch_add": ("before.wrapping_add({0})", "before"),
    "fetch_sub": ("before.wrapping_sub({0})", "before"),
    "fetch_or": ("crate::With::with(before, {0})", "before"),
}
# What the code of mutants needs at the root of the crate.
SUPPORT = """
trait With<Bits> { fn with(self, bits: Bits) -> Self; }
impl With<u64> for u64 { fn with(self, bits: u64) -> u64 { self | bits } }
impl With<usize> for usize { fn with(self, bits: usize) -> usize { self | bits } }
impl<T> With<usize> for *mut T { fn with(self, bits: usize) -> Self { self.map_addr(|it| it | bits) } }
"""
KINDS = ("dropped condition", "flipped comparison", "swap made a store", "writes exchanged", "off by one")


@dataclass(frozen=True)
class Mutant:
    file: str
    # The characters that it replaces, and with what.
    start: int
    end: int
    code: str
    kind: str
    name: str


# A kind, the first and last node that it replaces, their replacement, and that in few words.
Change = tuple[str, Node, Node, str, str]


def brief(text: str) -> str:
    text = re.sub(r"\s+", " ", re.sub(r"\s+(?=[.)])|(?<=\()\s+", "", re.sub(r"//.*", "", text)))
    return text if len(text) <= 70 else f"{text[:45]}…{text[-20:]}"


class Source:
    def __init__(self, root: Path, file: str) -> None:
        self.file, self.bytes = file, (root / file).read_bytes()

    def text(self, node: Node) -> str:
        return self.bytes[node.start_byte : node.end_byte].decode()

    def edited(self, node: Node, part: Node, new: str) -> str:
        return self.bytes[node.start_byte : part.start_byte].decode() + new + self.bytes[part.end_byte : node.end_byte].decode()

    def functions(self) -> Iterator[Node]:
        """Those in macros too. They are parsed with a letter for each `$`, and blanks for the rest of the file."""
        parse = Parser(Language(tree_sitter_rust.language())).parse
        tree = parse(self.bytes).root_node
        yield from self.functions_in(tree)
        for macro in (node for node in tree.children if node.type == "macro_definition"):
            text = self.bytes[: macro.end_byte].replace(b"$", b"_")
            for found in re.finditer(rb"^( +)(pub |unsafe )*fn \w+[^{;]*(\{)\n(.*\n)*?\1\}", text, re.MULTILINE):
                if found.start() > macro.start_byte:
                    head = re.search(rb"fn \w+", found[0])[0] + b"()"
                    padded = head.rjust(found.start(3)) + text[found.start(3) : found.end()]
                    yield from (it for it in self.functions_in(parse(padded).root_node) if not it.has_error)

    def children(self, node: Node) -> Iterator[Node]:
        """Those that are compiled into the command, and run."""
        is_absent = False
        for child in node.named_children:
            if child.type == "attribute_item":
                is_absent |= bool(ABSENT.match(self.text(child)))
            elif not child.is_extra:
                is_const = child.type in ("const_item", "static_item", "const_block", "type_arguments", "array_type")
                if not (is_absent or is_const or re.match(r"(pub\S* )?const fn", self.text(child))):
                    yield child
                is_absent = False

    def functions_in(self, node: Node) -> Iterator[Node]:
        for child in self.children(node):
            if child.type == "function_item":
                yield child
            yield from self.functions_in(child)

    def changes(self, node: Node) -> Iterator[Change]:
        yield from self.dropped(node)
        yield from self.compared(node)
        yield from self.stored(node)
        yield from self.exchanged(node)
        yield from self.off_by_one(node)
        for child in self.children(node):
            if child.type != "function_item":
                yield from self.changes(child)

    def call(self, node: Node) -> tuple[Node, Node, list[Node]] | None:
        """A method call's receiver, name and arguments."""
        callee = node.child_by_field_name("function")
        if node.type != "call_expression" or callee.type != "field_expression":
            return None
        arguments = [it for it in node.child_by_field_name("arguments").named_children if not it.is_extra]
        return callee.child_by_field_name("value"), callee.child_by_field_name("field"), arguments

    def operator(self, node: Node) -> str:
        is_binary = node.type in ("binary_expression", "compound_assignment_expr")
        return self.text(node.child_by_field_name("operator")) if is_binary else ""

    def dropped(self, node: Node) -> Iterator[Change]:
        parts: list[tuple[Node, str]] = []
        if node.type == "let_chain" or self.operator(node) in ("&&", "||"):
            operands = [it for it in self.children(node) if self.operator(it) != (self.operator(node) or "&&")]
            parts = [(it, "false" if self.operator(node) == "||" else "true") for it in operands]
        elif node.type in ("if_expression", "match_pattern") and (condition := node.child_by_field_name("condition")):
            parts = [(condition, "true"), (condition, "false")]
        elif call := self.call(node):
            if self.text(call[1]) in ("then", "then_some"):
                parts = [(call[0], "true")]
            elif self.text(call[1]) in ("filter", "take_while") and call[2][0].type == "closure_expression":
                parts = [(call[2][0].child_by_field_name("body"), "true")]
        for part, value in parts:
            if part.type not in ("let_condition", "let_chain") and not BUILD.fullmatch(self.text(part)):
                yield KINDS[0], part, part, value, f"`{brief(self.text(part))}` is {value}"

    def compared(self, node: Node) -> Iterator[Change]:
        call = self.call(node)
        operator = call[1] if call else node.child_by_field_name("operator") if self.operator(node) else None
        for kind, table in ((KINDS[1], FLIPPED), (KINDS[4], NUDGED)):
            if new := operator and table.get(self.text(operator)):
                yield kind, node, node, self.edited(node, operator, new), f"`{brief(self.text(node))}` has `{new}`"

    def stored(self, node: Node) -> Iterator[Change]:
        if not (call := self.call(node)):
            return
        word, name, arguments = self.text(call[0]), self.text(call[1]), [self.text(it) for it in call[2]]
        ordering = "std::sync::atomic::Ordering::"
        # The orderings are no weaker than the update's, so that only its atomicity is lost.
        load, store = ("SeqCst", "SeqCst") if "SeqCst" in arguments else ("Acquire", "Release")
        if name == "compare_and_swap":
            code = f"{{ while !{word}.{name}({word}.peek(), {arguments[1]}) {{}} true }}"
        elif name in STORED and len(arguments) > 1 and ORDERING.search(arguments[-1]):
            value, result = (it.format(*arguments) for it in STORED[name])
            read = "" if name == "compare_exchange" else f"let before = atomic.load({ordering}{load});"
            code = f"{{ let atomic = &{word}; {read} atomic.store({value}, {ordering}{store}); {result} }}"
        else:
            return
        yield KINDS[2], node, node, code, f"`{brief(f'{word}.{name}({arguments[0]}')}` is a store"

    def exchanged(self, node: Node) -> Iterator[Change]:
        """A write is an assignment, or a call that is made for its effect."""

        def writes(statement: Node) -> bool:
            effects = ("assignment_expression", "compound_assignment_expr", "call_expression", "unsafe_block")
            is_statement = statement.type == "expression_statement" and self.text(statement).endswith(";")
            return is_statement and statement.children[0].type in effects and not HINT.search(self.text(statement))

        # Each replaces its whole run of writes, so that no two overlap in part.
        for run in (list(run) for is_run, run in itertools.groupby(self.children(node), writes) if is_run):
            texts = [self.text(it) for it in run]
            for at, (one, other) in enumerate(itertools.pairwise(texts)):
                code = " ".join([*texts[:at], other, one, *texts[at + 2 :]])
                yield KINDS[3], run[0], run[-1], code, f"`{brief(one[:-1])}` follows the next write"

    def off_by_one(self, node: Node) -> Iterator[Change]:
        parts: list[tuple[Node, str]] = []
        if self.operator(node) in ("+", "-", "+=", "-=", "==", "!="):
            literals = [it for it in node.named_children if it.type == "integer_literal" and self.text(it).isdigit()]
            parts = [(it, sign) for it in literals for sign in ("+-" if self.text(it) != "0" else "+")]
        elif node.type == "range_expression":
            parts = [(it, "+" if it.start_byte == node.start_byte else "-") for it in self.children(node)]
        for part, sign in parts:
            old = self.text(part)
            new = str(int(old) + int(f"{sign}1")) if old.isdigit() else f"({old}) {sign} 1"
            yield KINDS[4], part, part, new, f"`{brief(self.text(node))}` has `{brief(new)}`"

    def mutants(self) -> Iterator[Mutant]:
        seen: Counter[str] = Counter()
        for function in self.functions():
            where = f"{self.file}, {function.child_by_field_name('name').text.decode()}"
            for kind, first, last, code, words in self.changes(function.child_by_field_name("body")):
                name = f"{where}: {words}"
                seen[name] += 1
                name += f" ({seen[name]})" if seen[name] > 1 else ""
                start, end = (len(self.bytes[:at].decode()) for at in (first.start_byte, last.end_byte))
                yield Mutant(self.file, start, end, code, kind, name)


def every(root: Path) -> list[Mutant]:
    files = sorted(str(path.relative_to(root)) for folder in FOLDERS for path in (root / folder).rglob("*.rs"))
    return [mutant for file in files if not LEFT_OUT.search(file) for mutant in Source(root, file).mutants()]


def ranked(mutants: list[Mutant], seed: int) -> list[Mutant]:
    """All of them, so that any first part is a sample with the kinds in equal shares, as far as they go round."""
    shuffled = sorted(mutants, key=lambda it: hashlib.sha256(f"{seed} {it.name}".encode()).digest())
    kinds = ([it for it in shuffled if it.kind == kind] for kind in KINDS)
    return [mutant for turn in itertools.zip_longest(*kinds) for mutant in turn if mutant]
