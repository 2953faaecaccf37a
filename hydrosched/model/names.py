"""Names of elements and series as they stand in HDF5 files, where `/` would start a group."""


def dataset_name(name: str) -> str:
    return name.replace("%", "%25").replace("/", "%2F")


def element_name(dataset: str) -> str:
    return dataset.replace("%2F", "/").replace("%25", "%")
