"""Downloads the public data of data.toml, for the benchmarks and the tests on published data.

    python bench/download.py [NAME ...]

It takes every file, or those whose path holds one of the names. The folder is GPUQUARTET_DATA, by
default ../shared. Files that are there already, with the right checksum, are skipped.
"""

import argparse
import fnmatch
import gzip
import hashlib
import io
import os
import re
import sys
import tomllib
import zipfile
import zlib
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError, URLError
from urllib.parse import quote, urlsplit
from urllib.request import urlopen

ROOT = Path(__file__).resolve().parent.parent
FOLDER = Path(os.environ.get("GPUQUARTET_DATA") or ROOT.parent / "shared")
LIST = ROOT / "bench" / "data.toml"
GITHUB = "https://raw.githubusercontent.com"
PATIENCE = 60  # seconds without a byte


class FileFailed(Exception):
    """One file cannot be had, though others may."""


class Unreachable(Exception):
    """Nothing can be had, so trying the other files would only take time."""


def listed(path=LIST):
    return tomllib.loads(path.read_text(encoding="utf-8"))


def checked(content, expected, what):
    if (found := hashlib.sha256(content).hexdigest()) != expected:
        raise FileFailed(f"{what} has the SHA-256 {found}, but {expected} is listed")
    return content


def checked_result(content, entry):
    expected = entry.get("built") or next(iter(entry["sources"].values()))
    return checked(content, expected, "the file built from the sources")


def is_gzipped_here(name, entry):
    """Such a file's checksum is of its text, since versions of zlib give different bytes."""
    return name.endswith(".gz") and not any(path.endswith(".gz") for path in entry["sources"])


def stored(name, entry):
    """The file's content, or None if it is absent or not what is listed."""
    try:
        content = (FOLDER / name).read_bytes()
        content = gzip.decompress(content) if is_gzipped_here(name, entry) else content
        return checked_result(content, entry)
    except (OSError, EOFError, zlib.error, FileFailed):
        return None


def served(url):
    try:
        with urlopen(url, timeout=PATIENCE) as response:
            return response.read()
    except HTTPError as error:
        raise FileFailed(f"{url} answered {error.code} {error.reason}") from None
    except URLError as error:
        raise Unreachable(f"cannot reach {urlsplit(url).netloc}: {error.reason}") from None
    except (OSError, HTTPException) as error:
        raise FileFailed(f"{url} broke off: {error}") from None


def downloaded(entry, base_url):
    parts = []
    for path, checksum in entry["sources"].items():
        url = f"{base_url.rstrip('/')}/{entry['repository']}/{entry['commit']}/{quote(path)}"
        parts.append(checked(served(url), checksum, url))
    if "members" not in entry:
        return b"".join(parts)
    with zipfile.ZipFile(io.BytesIO(parts[0])) as archive:
        members = sorted(fnmatch.filter(archive.namelist(), entry["members"]))
        return b"".join(map(archive.read, members))


def species_map(entry, entries):
    trees = stored(entry["tips_of"], entries[entry["tips_of"]])
    if trees is None:
        raise FileFailed(f"it is made from {entry['tips_of']}, which is missing")
    tips = sorted(set(re.findall(r"[(,]([^(),:;]+)", trees.decode())))
    return "".join(f"{tip} {re.match(entry['species'], tip)[1]}\n" for tip in tips).encode()


def write_whole(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def build(name, entries, base_url):
    entry = entries[name]
    content = species_map(entry, entries) if "tips_of" in entry else downloaded(entry, base_url)
    checked_result(content, entry)
    if is_gzipped_here(name, entry):
        content = gzip.compress(content, mtime=0)
    write_whole(FOLDER / name, content)


def build_missing(names, entries, base_url):
    missing = [name for name in names if stored(name, entries[name]) is None]
    written = 0
    for name in missing:
        verb = "replaced the damaged" if (FOLDER / name).exists() else "wrote"
        try:
            build(name, entries, base_url)
        except (FileFailed, OSError) as error:
            print(f"failed: {name}: {error}", file=sys.stderr)
        except Unreachable as error:
            print(f"stopped: {error}", file=sys.stderr)
            break
        else:
            written += 1
            print(verb, name, flush=True)
    print(
        f"{FOLDER}: {written} written, {len(names) - len(missing)} already there, "
        f"{len(missing) - written} still missing"
    )
    return written == len(missing)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument(
        "--base-url",
        default=GITHUB,
        metavar="URL",
        help="serves URL/OWNER/REPOSITORY/COMMIT/PATH (default: %(default)s)",
    )
    parser.add_argument("--list", type=Path, default=LIST, help="a list in place of data.toml")
    options = parser.parse_args()
    if urlsplit(options.base_url).scheme not in ("http", "https"):
        parser.error("--base-url must start with http:// or https://")
    try:
        entries = listed(options.list)
    except (OSError, tomllib.TOMLDecodeError) as error:
        parser.error(f"cannot read {options.list}: {error}")
    for word in options.names:
        if not any(word in name for name in entries):
            parser.error(f"no file in {options.list} has {word!r} in its path")
    names = [name for name in entries if any(word in name for word in options.names or [""])]
    return 0 if build_missing(names, entries, options.base_url) else 1


if __name__ == "__main__":
    sys.exit(main())
