"""Reading a file's bytes, unpacking gzip, and decoding a text in whatever encoding it was saved."""

import codecs
import gzip
import io
import re
import zlib

from stocktree._support.aliases import PathLike
from stocktree._support.answers import BLANK, answer
from stocktree._support.paths import as_path
from stocktree._support.system import require_memory
from stocktree.errors import InputError
from stocktree.io.tables.database_urls import is_url, without_password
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
_GZIP = b"\x1f\x8b"
_MOST_EXPANSION, _ALWAYS_UNPACKED = 200, 50_000_000
"""Beyond so many bytes, a gzip file may expand at most so many times. Tables of sales expand 3 to 30 times."""


def read_bytes(path: PathLike) -> bytes:
    """Return the file's content, or raise InputError if it cannot be read."""
    try:
        return as_path(path).read_bytes()
    except OSError as error:
        if is_url(str(path)):
            raise InputError(
                f"{without_password(str(path))} is not a file. Give a path, or for a database give "
                "DatabaseTable(url, table=...)."
            ) from None
        raise InputError(f"{path} cannot be read ({error.strerror}). Check the path.") from None


def read_unpacked(path: PathLike) -> bytes:
    """Return the file's content, unpacked if it is gzipped. Raise InputError if it is damaged or expands hugely."""
    content = read_bytes(path)
    if not content.startswith(_GZIP):
        return content
    packed, unpacked = io.BytesIO(content), io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=packed) as file:
            while unpacked.write(file.read(1 << 22)):
                if unpacked.tell() > max(_ALWAYS_UNPACKED, _MOST_EXPANSION * packed.tell()):
                    raise InputError(
                        f"{path} expands to more than {_MOST_EXPANSION} times its size, which is unlike a table. "
                        "If it is one, unpack it and give that file."
                    )
                # Parsing a text takes about three times its size.
                require_memory(3 * unpacked.tell(), f"{path}, as far as it is unpacked,", "Export fewer rows.")
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        cause = "is cut short" if isinstance(error, EOFError) else f"is damaged ({error})"
        raise InputError(f"{path} is a gzip file that {cause}. Copy or export it again.") from None
    return unpacked.getvalue()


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
