"""Corrupted text, beside SymSpell."""

import collections
import importlib.resources
import itertools
import re
from pathlib import Path

import inputs
from product import DATA, Table, run, timed
from rapidfuzz.distance import Levenshtein
from symspellpy import SymSpell, Verbosity

# A run of anything but spaces and the punctuation that prose has at the edges of words.
TOKEN = re.compile(r"""[^\s.,;:!?"'()-](?:\S*[^\s.,;:!?"'()-])?""")
CLAUSE = re.compile(rf"{TOKEN.pattern}(?: {TOKEN.pattern})*")


def speller(side: str | None) -> SymSpell:
    """With no side text, it has its own English dictionary."""
    spell = SymSpell()
    if side is None:
        folder = importlib.resources.files("symspellpy")
        spell.load_dictionary(str(folder / "frequency_dictionary_en_82_765.txt"), 0, 1)
        spell.load_bigram_dictionary(str(folder / "frequency_bigramdictionary_en_243_342.txt"), 0, 2)
        return spell
    words = TOKEN.findall(side.lower())
    # Its splitting of words assumes counts from a corpus of this size.
    spell.bigram_count_min = weight = SymSpell.N // len(words)
    for word, count in collections.Counter(words).items():
        spell.create_dictionary_entry(word, count * weight)
    spell.bigrams.update(
        {" ".join(pair): count * weight for pair, count in collections.Counter(itertools.pairwise(words)).items()}
    )
    return spell


def symspell(clean: str, noisy: str, side: str | None) -> int:
    """The errors that are left by the better of its two modes: word by word, or clause by clause."""
    spell = speller(side)

    def mend(match: re.Match[str]) -> str:
        written, lower = match.group(), match.group().lower()
        found = (
            spell.lookup(lower, Verbosity.TOP, 2)
            if match.re is TOKEN
            else spell.lookup_compound(lower, 2, split_by_space=True)
        )
        letters = list(found[0].term if found else lower)
        for block in Levenshtein.editops(lower, "".join(letters)).as_matching_blocks():
            letters[block.b : block.b + block.size] = written[block.a : block.a + block.size]
        return "".join(letters)

    return min(Levenshtein.distance(clean, unit.sub(mend, noisy)) for unit in (TOKEN, CLAUSE))


def licences() -> str:
    """Legal prose by other hands: the licence texts that come with Debian."""
    folder = Path("/usr/share/common-licenses")
    return " ".join(
        " ".join((folder / name).read_text().split()) for name in ("Apache-2.0", "GFDL-1.3", "GPL-3", "MPL-2.0")
    )


def against_symspell() -> Table:
    wilde, noisy_wilde = ((DATA / f"{name}.txt").read_text() for name in ("wilde", "wilde-noisy"))
    novel, legal = inputs.novel(), licences()
    cases = [
        ("wilde", wilde, noisy_wilde, (DATA / "wilde-side.txt").read_text(), 5),
        ("2 kB of a licence †", legal[-2000:], inputs.with_edits(legal[-2000:], 0.09), legal[:-2000], 5),
        ("100 kB of the novel", novel[:100_000], inputs.with_edits(novel[:100_000], 0.09), novel[100_000:], 20),
        ("100 kB of the novel", novel[:100_000], inputs.with_edits(novel[:100_000], 0.09), "", 20),
    ]
    table: Table = [
        [
            "Text",
            "Side text",
            "`--time`",
            "Models",
            "Memory",
            "Input",
            "MSS",
            "`denoised`",
            "SymSpell, same side text",
            "SymSpell, own dictionary",
        ]
    ]
    for name, clean, noisy, side, time in cases:
        flags = ["--side", inputs.write(side, "side.txt")] if side else []
        ours = run(inputs.write(noisy, "x.txt"), *flags, "--time", time)
        mss, denoised = (
            Levenshtein.distance(clean, (ours.folder / f"{file}.txt").read_text()) for file in ("mss", "denoised")
        )
        peers = [timed(symspell, clean, noisy, words) for words in (side or noisy, None)]
        table.append(
            [
                name,
                f"{len(side) // 1000} kB" if side else "none",
                f"{time} s",
                ours.summary["models"],
                f"{ours.megabytes:.0f} MB",
                Levenshtein.distance(clean, noisy),
                mss,
                f"{denoised} ({ours.cpu_seconds:.0f} s)",
                *(f"{errors} ({cpu:.1f} s)" for errors, cpu in peers),
            ]
        )
    return table
