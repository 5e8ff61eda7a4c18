"""Open users' files: check that they are there and within the limits, and decode their text."""

import codecs
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from uavplan.errors import InputError, did_you_mean, warn
from uavplan.limits import MAX_FILE_BYTES

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Code pages in order of preference, each with the letters beyond ASCII of the languages written in it. A word is
# believable if it keeps to the letters of one language.
_WESTERN = ("äöüß", "àâæçéèêëîïôœùûüÿ", "áéíóúüñ", "áâãàçéêíóôõú", "àèéìíòóùúïç", "åäöæøé", "áðéíóúýþæö", "äöõüšž")
_LATIN_PAGES = {
    "cp1252": _WESTERN,
    "cp1250": ("ąćęłńóśźż", "áäčďéěíĺľňóôŕřšťúůýž", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "mac_roman": _WESTERN,
    "cp850": _WESTERN,
}
# Code pages of other scripts, each with what one of its words looks like.
_OTHER_SCRIPTS = {
    "cp1251": "[А-ЯЁІЇЄ]?[а-яёіїєґ]*|[А-ЯЁІЇЄ]+",
    "cp1253": "[Α-ΩΆ-Ώ]?[ά-ώ]*|[Α-Ω]+",
    "euc_kr": "[가-힣A-Z]+",
    "gbk": "[一-鿿、。（），：；－＃０-９A-Za-z]+",
    "cp932": "[ぁ-ヿ一-鿿、。（）A-Z]+",
}
# Chinese in GBK also reads as Hangul, but as any of its 2,350 syllables. Korean mostly keeps to these.
_USUAL_HANGUL = frozenset(
    "가각간갈감갑강개객거건검게격견결경계고곡곤골곳공과곽관광괴교구국군굴궁권귀규그극근금급기길김나낙난날남내널네년노녹논농뇌누는늪능니"
    "다단달담답당대댐더덕데도독돌동두둑뒤드들등디따때라락란람랑래량러레력련렬령례로록론롱료룡루류륙률르름릉리린림립마막만말망매머메면명"
    "모목못묘무문물미민밀바박반발밤방밭배백버번벌범법베변별병보복본봉부북분불브비빈사산살삼상새색생샘서석선설섬섭성세센소속손솔송수숙순"
    "술숲스습승시식신실심아악안알암압앙앞애야약양어언업없에여역연열염영옆예오옥온완왕외요용우욱운울원월위유육윤율으은을음읍응의이익인일"
    "임입있자작잔잠장재저적전절점접정제조족존종좌주죽준중즈증지직진질집짜쪽차착찰참창채책처천철첨청체초촌총최추축춘출충취측층치칠침카커"
    "코크키타탁탄탐탑태택터테토통투트특티파판팔팜페편평포폭표풍프플피필하학한할함합항해행향허험현협형혜호혼홍화확환활황회효후휴흑흥희"
)
_USUAL_SIGNS = "°ºª´‘’“”„–—…€£µ±²\xa0"
_LIMIT = f"the limit of {MAX_FILE_BYTES // 10**6} MB for a file"


def require_file(path: Path) -> int:
    """The size of the file at `path`, which must be an ordinary one that can be read."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        if not path.exists():
            beside = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
            raise InputError(f"There is no file {path}.{did_you_mean(path.name, beside)}")
        if not path.is_file():
            raise InputError(f"{path} is not an ordinary file. Save its content to one.")
        path.open("rb").close()
        return path.stat().st_size
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Close it if another program has it open.") from None


def check_size(path: Path) -> None:
    """Refuse a file that is missing, empty or past the limit."""
    size = require_file(path)
    if size > MAX_FILE_BYTES:
        raise InputError(f"{path.name} is {size / 1e6:,.0f} MB, which is past {_LIMIT}. Cut it down to the site.")
    if size == 0:
        raise InputError(f"{path.name} is empty.")


@contextmanager
def open_archive(path: Path) -> Iterator[zipfile.ZipFile]:
    """A zip file whose content is within the limit. zipfile never unpacks more than the sizes checked here."""
    check_size(path)
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            if size > MAX_FILE_BYTES:
                raise InputError(f"{path.name} unpacks to {size / 1e6:,.0f} MB, which is past {_LIMIT}.")
            if any(member.flag_bits & 1 for member in archive.infolist()):
                raise InputError(f"{path.name} is locked with a password. Save it without one.")
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise InputError(
            f"{path.name} is damaged, locked, or not really a {path.suffix} file ({error}). Save it again."
        ) from None


def read_file_text(path: Path) -> str:
    """The text of a file in any usual encoding, with "\\n" at the end of each line."""
    check_size(path)
    return decode(path.read_bytes(), path.name)


def decode(data: bytes, source: str) -> str:
    """`data` as text. A code page that nothing declares is chosen by how its words look, with a warning."""
    encoding = marked_encoding(data)
    if not encoding and b"\0" in data and re.search(b"[\x01-\x08]", data[:10_000]):
        raise InputError(f"{source} is not a text file. Check that its name ends as its format asks.")
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError:
        if encoding:
            raise InputError(f"{source} is damaged: it is not all {encoding.upper()}. Save it as UTF-8.") from None
        text = _decode_legacy(data.removeprefix(codecs.BOM_UTF8), source)
    text = text.lstrip("\ufeff").replace("\x00", "").rstrip("\x1a")  # fixed-width exports pad with NUL
    return re.sub("\r\r?\n|\r", "\n", text)


def marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of each ASCII character.
    even, odd = data[:2000:2], data[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _decode_legacy(data: bytes, source: str) -> str:
    if declared := re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", data):
        with suppress(UnicodeError, LookupError):
            return data.decode(declared[1].decode())
    escaped = data.decode("utf-8", "surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
    sample = escaped[:1_000_000]
    # With over twice as many well-formed letters beyond ASCII as invalid bytes, it is UTF-8 with text pasted in.
    if len(re.findall("[\xa0-\u017f\u0391-\u045f\u2010-\u20ac\u3040-\ud7a3]", sample)) > 2 * len(stray.findall(sample)):
        read_as = "UTF-8 with some letters of cp1252"
        text = stray.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), escaped)
    else:
        read_as = min(_LATIN_PAGES | _OTHER_SCRIPTS, key=lambda code_page: _oddness(data[:100_000], code_page))
        text = data.decode(read_as, "replace")
    advice = "If names look wrong, save it as UTF-8."
    warn(f"{source} is not UTF-8, and was read as {read_as}. {advice}")
    return text


def _oddness(data: bytes, code_page: str) -> int:
    """How implausible `data` looks in `code_page`: the count of words and signs that no language would write."""
    text = data.decode(code_page, "replace")
    words = re.findall(rf"(?:[A-Za-z]|[^\x00-\x7f{_USUAL_SIGNS}])+", text)
    odd_words = sum(not _believable(word, code_page) for word in words if not word.isascii())
    signs_in_words = re.findall("[a-zà-ÿ][±²µ£€…„–—‘“”][a-zà-ÿ]", text)
    letters_in_angles = re.findall(r"\d[^\W\x00-\x7fºªµ²]\s?\d", text)
    runs_of_signs = re.findall(f"[{_USUAL_SIGNS}]{{2}}(?<!´´|’’|\xa0.|.\xa0)", text)
    hangul = re.findall("[가-힣]", text)
    is_not_korean = sum(syllable in _USUAL_HANGUL for syllable in hangul) < 2 / 3 * len(hangul)
    return len(hangul) * is_not_korean + odd_words + len(signs_in_words) + len(letters_in_angles) + len(runs_of_signs)


def _believable(word: str, code_page: str) -> bool:
    if code_page == "gbk":  # its rare characters, those beyond GB 2312, are what other code pages turn into
        rare = word.encode("gb2312", "replace").count(b"?")
        if rare > len(re.findall("[一-鿿]", word)) / 2 or re.search("[a-z][一-鿿]+[a-z]|[A-Za-z][a-z]{2}[一-鿿]", word):
            return False
    if code_page in _OTHER_SCRIPTS:
        return bool(re.fullmatch(_OTHER_SCRIPTS[code_page], word))
    accented = [letter for letter in word.lower() if not letter.isascii()]
    in_one_language = any(set(accented) <= set(alphabet) for alphabet in _LATIN_PAGES[code_page])
    late_capital = not word.isupper() and any(letter.isupper() and not letter.isascii() for letter in word[1:])
    return in_one_language and not late_capital and len(accented) < max(3, len(word))
