"""Which encoding a text file is in."""

import codecs
import contextlib
import re
from pathlib import Path

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_LATIN = ["cp1252", "cp1250", "cp1254", "cp1257"]
_OTHER = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950", "cp874"]
_CALENDAR_WORDS = {  # which few tables lack, and which no other code page spells by chance
    "gbk": r"\d[年月]|日期|时间|月份|年份",
    "cp950": r"\d[年月]|日期|時間|月份|年份",
    "cp932": r"\d[年月]|日付|年月|日時",
    "cp949": r"\d[년월]|날짜|일자|연도",
}
_BLOCK = 2**20


def detect(path: Path, usual: str | None = None) -> str:
    """`usual` is that of an earlier file of the same kind, and holds for any text that is not Unicode."""
    with path.open("rb") as file:
        block = file.read(_BLOCK)
        for mark, name in _MARKS:
            if block.startswith(mark):
                return name
        even, odd = block[:2000:2].count(0), block[1:2000:2].count(0)
        if max(even, odd) > len(block[:2000]) // 4 and min(even, odd) < max(even, odd) // 4:
            return "utf-16-be" if even > odd else "utf-16-le"
        while block:
            block += file.readline(_BLOCK)  # so that no character is cut in two
            try:
                if not block.isascii():
                    block.decode()
            except UnicodeDecodeError:
                text = block.decode(errors="replace")
                is_mostly_utf8 = len(re.findall(r"[^\x00-\x7f]", text)) > 4 * text.count("\ufffd")
                if usual and not usual.lower().startswith("utf"):
                    return usual
                return "utf-8-sig" if is_mostly_utf8 else _code_page(block)  # converting it will name the fault
            block = file.read(_BLOCK)
    return "utf-8"


def _code_page(block: bytes) -> str:
    """A table has few words to judge by, so Western European wins unless another page is clearly tidier."""
    from charset_normalizer import from_bytes

    fields = dict.fromkeys(field for field in re.split(rb"[,;\t\r\n\"]", block) if not field.isascii())
    sample = b" ".join(list(fields)[:500])
    # Accents come singly among ASCII letters; other scripts fill whole words.
    is_latin = 2 * len(b"".join(re.findall(rb"[\x80-\xff]{3,}", sample))) < len(re.findall(rb"[\x80-\xff]", sample))
    for name, words in _CALENDAR_WORDS.items():
        with contextlib.suppress(UnicodeError):
            if re.search(words, sample.decode(name)):
                return name
    # The commonest Chinese characters have first bytes that Korean lacks, and second bytes that alphabets seldom use.
    pairs = [run[at : at + 2] for run in re.findall(rb"[\x80-\xff]+", sample) for at in range(0, len(run), 2)]
    is_common = all(re.fullmatch(rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]", pair) for pair in pairs)
    if (
        is_common
        and any(pair[0] > 0xC8 for pair in pairs)
        and any(max(pair) > 0xDF or min(pair) < 0xC0 for pair in pairs)
        and not is_latin
    ):
        return "gbk"
    matches = list(from_bytes(sample, cp_isolation=_LATIN if is_latin else _OTHER, threshold=1.0))
    for match in matches:
        if is_latin and "cp1252" in match.could_be_from_charset and match.chaos <= matches[0].chaos + 0.01:
            return "cp1252"
    return matches[0].encoding if matches else "latin-1"
