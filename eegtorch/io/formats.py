"""What a file's name says: its format, its stem, and the files that belong to it."""

import glob
import re
from pathlib import Path

EDF = (".edf", ".bdf", ".rec")
TEXT = (".txt", ".csv", ".tsv", ".dat", ".asc")
WORKBOOKS = (".xlsx", ".xlsm", ".xls")
ARRAYS = (".npy", ".mat")
FOLDERS = (".mff", ".mefd", ".ds")  # a recording in these formats is a folder
MNE = (
    *(".fif", ".vhdr", ".ahdr", ".set", ".gdf", ".cnt", ".eeg", ".data", ".lay", ".cdt", ".dap"),
    *(".nxe", ".nedf", ".ns3", ".sqd", ".con", *FOLDERS),
)
RECORDINGS = (*EDF, *TEXT, *ARRAYS, *MNE)

# For each format, the endings of the files with the same stem that its reader also opens.
_BESIDE = {
    ".vhdr": (".eeg", ".vmrk"),
    ".ahdr": (".eeg", ".amrk"),
    ".set": (".fdt",),
    ".eeg": (".21e", ".pnt", ".log"),
    ".data": (".head",),
    ".lay": (".dat",),
    ".dap": (".dat", ".rs3", ".cef"),
    ".cdt": (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"),
}
MARKERS = (".vmrk", ".amrk", ".log", ".cef", ".ceo")  # companions with no samples or channels


def is_gzip(path: Path) -> bool:
    return path.suffix.lower() == ".gz"


def _unpacked(path: Path) -> Path:
    return path.with_suffix("") if is_gzip(path) else path


def suffix(path: Path) -> str:
    """'x.EDF.gz' gives '.edf'."""
    return _unpacked(path).suffix.lower()


def stem(path: Path) -> str:
    """'night.1.edf.gz' gives 'night.1'."""
    return _unpacked(path).stem


def _named_in(header: Path) -> list[Path]:
    """The files that a BrainVision or Persyst header points to."""
    with header.open("rb") as file:
        names = re.findall(rb"(?im)^(?:Data|Marker)?File=([^\r\n\0]{1,255})", file.read(2**16))
    texts = [name.decode(code, "replace") for name in names for code in ("utf-8", "cp1252")]
    return [header.parent / re.split(r"[\\/]", text.strip())[-1][:120] for text in texts]


def companions(path: Path) -> list[Path]:
    """The other files that make up a recording, such as the samples of a header."""
    kind = suffix(path)
    if path.is_dir():
        return sorted(p for p in path.rglob("*") if p.is_file() and not p.name.startswith("."))
    found = _named_in(path) if kind in (".vhdr", ".ahdr", ".lay") else []
    for ending in _BESIDE.get(kind, ()):
        spellings = [path.with_suffix(ending), path.with_suffix(ending.upper())]
        found += [p for p in spellings if p.is_file()][:1]
    if kind == ".fif" and path.with_stem(f"{path.stem}-1").exists():  # continued past 2 GB
        found += sorted(path.parent.glob(f"{glob.escape(path.stem)}-[0-9]*{path.suffix}"))
    if kind == ".fif" and "_split-01_" in path.name:
        found += sorted(path.parent.glob(glob.escape(path.name).replace("_split-01_", "_split-*_")))
    return [p for p in dict.fromkeys(found) if p != path and p.is_file()]


def header_of(path: Path) -> Path:
    """The header that a file of samples belongs to, or else the file itself."""
    for kind, endings in _BESIDE.items():
        if path.suffix.lower() in endings and (header := path.with_suffix(kind)).is_file():
            return header
    if path.suffix.lower() == ".dat":
        for header in map(path.with_suffix, (".vhdr", ".ahdr")):
            if header.is_file() and path in _named_in(header):
                return header
    return path


def is_bci2000(path: Path) -> bool:
    """BCI2000's binary files end in .dat, as text often does."""
    if path.suffix.lower() != ".dat":
        return False
    with path.open("rb") as file:
        return file.read(9) in (b"BCI2000V=", b"HeaderLen")


def key_of(path: Path) -> str:
    """The recording that a file is about: 'x_events.tsv' and 'x_eeg.edf' both give 'x'."""
    if reader := re.fullmatch(r"(.+)_a\d\.tsv", path.name):  # SeizeIT has a file for each reader
        return reader[1]
    return re.sub(r"(_i?eeg|[_-]raw)?([_-](events|annot|annotations))?$", "", stem(path))
