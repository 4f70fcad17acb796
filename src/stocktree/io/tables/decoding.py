"""Decoding a text file, whatever encoding it was saved in."""

import codecs
import re

from stocktree._support.aliases import PathLike
from stocktree._support.answers import BLANK, answer
from stocktree._support.paths import as_path
from stocktree.errors import InputError
from stocktree.notices import notify

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp1250", "mac_roman", "cp850", "cp1251", "cp1253", "cp932", "gbk", "cp949", "big5")
"""The code pages to try, with the likeliest first, because a few names seldom tell them apart."""


def read_bytes(path: PathLike) -> bytes:
    """Return the file's content, or raise InputError if it cannot be read."""
    try:
        return as_path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check the path.") from None


def decode(content: bytes, place: str, encoding: str | None = None) -> str:
    """Return a file's text, decoded by its byte order mark, by `encoding`, as UTF-8 or by a guessed code page.

    These are preferred in that order. Raise InputError, naming the file as `place`, if the text is damaged.
    """
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    head = content[:2000]
    if not marked and head.count(0) > len(head) // 8:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return content.decode(marked or encoding or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        lenient = content.decode(errors="replace")
        # Mostly good UTF-8 is a damaged file, and any code page would garble all of it.
        if marked or encoding or len(re.findall(r"[^\x00-\x7f]", lenient)) > 3 * lenient.count("\ufffd"):
            raise InputError(
                f"{place}, line {line}: this is not {marked or encoding or 'UTF-8'} text. "
                "Save it as UTF-8, or give its --encoding.",
                answers=[] if marked else [answer("encoding", BLANK, "Name the code page, such as cp1252.")],
            ) from None
    return _decode_code_page(content, place)


def _decode_code_page(content: bytes, place: str) -> str:
    """Return the text in the code page that makes its non-ASCII words look most natural, and issue a notice."""
    from charset_normalizer.md import mess_ratio

    words = list(dict.fromkeys(word for word in re.findall(rb"[^\s,;\"]+", content[:5_000_000]) if not word.isascii()))
    readings = []
    for rank, name in enumerate(_CODE_PAGES):
        try:
            sample, text = b" ".join(words[:200]).decode(name), content.decode(name)
        except UnicodeDecodeError:
            continue
        readings.append((round(mess_ratio(f"{sample} " * 8, 10.0) + _oddness(sample), 1), rank, name, sample, text))
    readings.sort()
    _, _, name, sample, text = readings[0]  # There is always a reading, since cp850 decodes anything.
    notify(
        "encoding-guessed",
        f"{place} is not UTF-8, and was read as {name}, which gives {sample[:40]!r}. "
        "If that is wrong, give --encoding.",
        table=place,
        answers=[answer("encoding", page, f"Read it as {gives[:40]!r}.") for _, _, page, gives, _ in readings[:3]],
    )
    return text


def _oddness(sample: str) -> float:
    """Return the share of words that look wrongly decoded, from 0 to 1.

    Such a word has a symbol beside a letter, a capital after a small letter, or letters of two scripts.
    """
    words = sample.split()
    odd = r"[a-z][^\x00-\x7f]|[^\x00-\x7f][a-z]"
    count = 0
    for word in words:
        pairs = re.findall(odd, word)
        count += any(not pair.isalpha() or pair[1].isupper() or max(pair) > "\u024f" for pair in pairs)
    return count / max(len(words), 1)
