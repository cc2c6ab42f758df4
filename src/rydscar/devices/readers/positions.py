"""Files of atom positions, as people, spreadsheets and NumPy save them."""

import io
import os

import numpy as np

from rydscar.devices.readers import registers
from rydscar.devices.readers.documents import json_in
from rydscar.devices.readers.text_table import text_table
from rydscar.devices.readers.workbook import sheet_of
from rydscar.errors import FileError, InputError
from rydscar.lattices.positions.coordinates import Coordinates, coordinates_in, refuse_misreadings
from rydscar.lattices.positions.given import Positions, coordinates_of, reported_as, require_few
from rydscar.lattices.positions.table import Fault
from rydscar.runtime.files import PathLike
from rydscar.runtime.text import decoded, read_bytes

MAX_BYTES = 16_000_000

_ZIP, _NPY = b"PK\x03\x04", b"\x93NUMPY"


def load_positions(path: PathLike | Positions, *, sheet: str | None = None) -> np.ndarray:
    """Atom positions in µm, as atoms × coordinates, from a table with one atom in each row.

    A header may name the columns x, y and z in any order, with units such as "x (nm)"; other
    columns are then skipped. Whatever is ambiguous is refused.

    Args:
        path: A text file such as CSV or JSON, a Pulser register, an `.xlsx` workbook or an `.npy`
            array. Or the table itself, as a DataFrame, an array or a dict of columns.
        sheet: The name of the workbook's sheet, if several hold positions.

    Returns:
        The positions in µm, with a row for each atom.

    Examples:
        >>> import rydscar as rs
        >>> from pathlib import Path
        >>> _ = Path("atoms.csv").write_text("x (nm),y (nm)\\n0,0\\n5500,0")
        >>> rs.load_positions("atoms.csv").tolist()
        [[0.0, 0.0], [5.5, 0.0]]
    """
    data = read_bytes(path, MAX_BYTES) if isinstance(path, str | os.PathLike) else None
    if sheet is not None and not (data and data.startswith(_ZIP)):
        raise InputError(f"sheet={sheet!r} needs an .xlsx workbook. Leave it out for other tables.")
    if data is None:
        with reported_as("The table of positions", InputError):
            return _checked(coordinates_of(path))
    source = str(path)
    with reported_as(source, FileError):
        if data.startswith(_NPY):
            return _checked(coordinates_of(_saved_array(data)))
        if data.startswith(_ZIP):
            return _checked(coordinates_in(sheet_of(data, sheet)))
        if registers.is_json(text := decoded(data, source)):
            return _checked(coordinates_of(registers.table_in(json_in(text, source))))
        return _checked(coordinates_in(text_table(text)))


def _checked(found: Coordinates) -> np.ndarray:
    require_few(len(found.points))
    refuse_misreadings(found, in_micrometres=True)
    return found.points


def _saved_array(data: bytes) -> np.ndarray:
    try:
        return np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # A damaged header fails in Python's parser, in many ways.
        raise Fault(
            None,
            "this .npy file is damaged, or holds Python objects, which can run code "
            f"({error!s:.100}). Save numbers, as with np.save(path, array.astype(float)).",
        ) from None
