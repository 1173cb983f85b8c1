"""Downloading the public corpora, and finding them afterwards."""

import hashlib
import re
import shutil
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from urllib.parse import quote

from eegtorch.core.errors import InputError, listing, note, unknown, warn
from eegtorch.core.progress import bar
from eegtorch.core.storage import cache_folder, write_text, writing
from eegtorch.data import bonn
from eegtorch.data.corpus import file_digest
from eegtorch.data.download import Downloader, Source, partial_of

INDEX = "SHA256SUMS.txt"
HOSTS = ("https://physionet-open.s3.amazonaws.com", "https://physionet.org/files")
_CONNECTIONS = 6
_MOST_FAILURES = 5  # that the error spells out

Files = dict[str, list[Source]]
"""By their paths within the corpus."""


@dataclass(frozen=True)
class Release:
    title: str
    size: str
    terms: str
    project: str | None = None  # its folder on PhysioNet
    index_sha256: str | None = None


RELEASES = {
    "bonn": Release(
        "Bonn", "3 MB", f"for research and education only. Cite Andrzejak et al. 2001. {bonn.PAGE}"
    ),
    "chbmit": Release(
        "CHB-MIT 1.0.0",
        "42.6 GB",
        "ODC-By 1.0. Cite Guttag 2010 (doi:10.13026/C2K01R), Shoeb 2009 and PhysioNet. "
        "https://physionet.org/content/chbmit/1.0.0/",
        "chbmit/1.0.0",
        "f1698efeb9fef887e55cedf6eda13386d9a888db663aec48b2aa194b7b753d2b",
    ),
    "siena": Release(
        "Siena 1.0.0",
        "20.3 GB",
        "CC BY 4.0. Cite Detti 2020 (doi:10.13026/5d4a-j060), Detti et al. 2020 "
        "(doi:10.3390/pr8070846) and PhysioNet. "
        "https://physionet.org/content/siena-scalp-eeg/1.0.0/",
        "siena-scalp-eeg/1.0.0",
    ),
}


def _pointer(name: str) -> Path:
    """The file that names the folder of the latest download."""
    return cache_folder("downloads") / f"{name}.txt"


def _has_recordings(folder: Path) -> bool:
    return any(folder.glob("*/*.edf"))


def downloaded(name: str) -> Path:
    """The folder that a corpus on PhysioNet was last downloaded to."""
    places = [cache_folder(name)]
    if _pointer(name).exists():
        places.insert(0, Path(_pointer(name).read_text(encoding="utf-8")))
    for folder in places:
        if _has_recordings(folder):
            return folder
    raise InputError(
        f"{RELEASES[name].title} has not been downloaded. Run: eegtorch download {name}\n"
        f"All of it is {RELEASES[name].size}, and --subjects takes a part. If you have it already, "
        "say where, with data.path=..."
    )


def parse_index(content: bytes, where: str) -> dict[str, str]:
    """The checksum of each path."""
    checksums = {}
    for number, line in enumerate(content.decode("utf-8-sig", "replace").splitlines(), 1):
        if not line.strip():
            continue
        if not (match := re.fullmatch(r"([0-9a-fA-F]{64}) [ *]?(\S.*?)\s*", line)):
            raise InputError(f"{where}, line {number}, is no checksum and path: {line[:80]!r}.")
        path = PurePosixPath(match[2])
        if path.is_absolute() or ".." in path.parts or re.search(r"[\\:\0]|^\.?$", str(path)):
            raise InputError(
                f"{where}, line {number}: the path {match[2]!r} leaves the corpus's folder. "
                "Nothing was downloaded. Use another mirror."
            )
        checksums[str(path)] = match[1].lower()
    if not checksums:
        raise InputError(f"{where} is empty. Try again later, or use another mirror.")
    return checksums


def _is_known(release: Release, content: bytes, checksums: dict[str, str]) -> bool:
    if release.project is None:
        known = {source.sha256 for sources in _bonn().values() for source in sources}
        return known.issuperset(checksums.values())
    return hashlib.sha256(content).hexdigest() == release.index_sha256


def _bonn() -> Files:
    return {f"{letter}.zip": bonn.sources(letter) for letter in bonn.LETTERS.values()}


def _list_files(release: Release, mirror: str | None, downloader: Downloader) -> Files:
    if mirror is None and release.project is None:
        return _bonn()
    bases = [f"{host}/{release.project}" for host in HOSTS]
    if mirror is not None:
        if not re.match(r"https?://[^/]", mirror):
            raise InputError(f"--mirror {mirror} is no address. Begin it with https:// or http://.")
        bases = [mirror.rstrip("/")]
        bases += [f"{bases[0]}/{release.project}"] if release.project else []
    url, content = downloader.index(INDEX, [f"{base}/{INDEX}" for base in bases])
    checksums = parse_index(content, url)
    if mirror is not None:
        bases = [url.removesuffix(f"/{INDEX}")]
        if not _is_known(release, content, checksums):
            known = release.index_sha256 or release.project is None
            doubt = "is not the known one" if known else "cannot be compared with a known one"
            warn(f"The mirror's {INDEX} {doubt}. Its files may differ from {release.title}.")
    elif release.index_sha256 and not _is_known(release, content, checksums):
        raise InputError(
            f"{url} has the wrong checksum. Try again later, or take its word with "
            f"--mirror {url.removesuffix(INDEX)}"
        )
    else:
        bases = bases[bases.index(url.removesuffix(f"/{INDEX}")) :]
    return {
        path: [Source(f"{base}/{quote(path)}", sha256) for base in bases]
        for path, sha256 in sorted(checksums.items())
    }


def _of_subjects(files: Files, subjects: Sequence[str]) -> Files:
    """A subject is a folder. The files at the top describe the corpus, and always come along."""
    folders = {path: path.rpartition("/")[0].partition("/")[0] for path in files}
    for subject in subjects:
        if not subject or subject not in folders.values():
            raise unknown("subject", subject, sorted(set(folders.values()) - {""}))
    return {path: files[path] for path, folder in folders.items() if folder in ("", *subjects)}


def _is_there(target: Path, sources: Sequence[Source]) -> bool:
    """A file with another checksum may only be cut short, so it becomes a download to resume."""
    if not target.is_file():
        return False
    if file_digest(target) in {source.sha256 for source in sources}:
        return True
    warn(f"{target} has the wrong checksum, and is downloaded again.")
    target.replace(partial_of(target))
    return False


def _amount(size: int) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.1f} MB"


def _require_space(folder: Path, needed: int) -> None:
    if needed > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"The download needs {_amount(needed)}, and {folder} has {_amount(free)} free. Free "
            "some space, choose another folder with --to, or take fewer --subjects."
        )


def _fetch_all(files: Files, folder: Path, downloader: Downloader) -> dict[str, str]:
    """Those that are not there yet. Gives the error of each that failed."""

    def fetch(path: str) -> str | None:
        try:
            downloader.fetch(folder / path, files[path])
        except InputError as error:
            return str(error)
        return None

    with ThreadPoolExecutor(_CONNECTIONS) as pool:
        try:
            there = pool.map(lambda path: _is_there(folder / path, files[path]), files)
            checked = bar("checking", there, len(files))
            absent = [path for path, good in zip(files, checked, strict=True) if not good]
            sizes = list(pool.map(lambda path: downloader.size(files[path][0].url), absent))
            partials = (partial_of(folder / path) for path in absent)
            received = sum(partial.stat().st_size for partial in partials if partial.exists())
            needed = max(sum(size or 0 for size in sizes) - received, 0)
            amount = _amount(needed) if None not in sizes else "the server does not tell the size"
            note(f"To fetch: {len(absent):,} of {len(files):,} files ({amount}), into {folder}")
            _require_space(folder, needed)
            with bar("downloading", total=needed if None not in sizes else None) as progress:
                downloader.progress = progress.update
                errors = dict(zip(absent, pool.map(fetch, absent), strict=True))
        finally:
            downloader.stopped.set()
            pool.shutdown(cancel_futures=True)
    return {path: error for path, error in errors.items() if error}


def download(
    name: str, subjects: Sequence[str] = (), to: Path | None = None, mirror: str | None = None
) -> Path:
    """Download a corpus, or finish downloading it, and give its folder.

    Args:
        to: The folder. The default is in the cache, whose limit does not apply to it.
        mirror: In place of the usual hosts: the address of a folder with a ``SHA256SUMS.txt``.
    """
    if name not in RELEASES:
        raise unknown("corpus", name, RELEASES)
    release, downloader = RELEASES[name], Downloader()
    if subjects and release.project is None:
        raise InputError(f"{release.title} names no subjects. Leave --subjects out.")
    note(f"{release.title}: {release.size} in all.\nTerms: {release.terms}")
    files = _list_files(release, mirror, downloader)
    files = _of_subjects(files, subjects) if subjects else files
    folder = cache_folder(name) if to is None else to.expanduser().absolute()
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    errors = _fetch_all(files, folder, downloader)
    if _has_recordings(folder):
        write_text(_pointer(name), str(folder))
    if errors:
        raise InputError(
            "\n".join(list(errors.values())[:_MOST_FAILURES])
            + f"\n{len(errors):,} of {len(files):,} files are missing ({listing(errors, 5)}). The "
            "others are kept, and the same command fetches the rest."
        )
    return folder
