"""Names as they stand in HDF5 files."""

WRITER = "hydrosched"  # the root attribute that lets a later run replace a history or a tree


def dataset_name(name: str) -> str:
    """A `/` would start a group."""
    return name.replace("%", "%25").replace("/", "%2F")


def element_name(dataset: str) -> str:
    return dataset.replace("%2F", "/").replace("%25", "%")
