"""The release's number, and those of the libraries that an archive was made with."""

VERSION = "2.0.0"


def versions_of(*libraries: str) -> dict[str, str]:
    """Our own is not read from the installer's record, which a `git pull` leaves behind."""
    import platform
    from importlib.metadata import PackageNotFoundError, version

    versions = {"python": platform.python_version(), "system": platform.system()}
    versions["respbench"] = VERSION
    for name in libraries:
        try:
            versions[name] = version(name)
        except PackageNotFoundError:
            versions[name] = "not installed"
    return versions
