"""Give each row of a table its place on the Earth, or say why it has none."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

from uavplan import extent
from uavplan.errors import InputError
from uavplan.inputs import headers
from uavplan.inputs.coordinates import Axis, parse_angle, parse_coordinate, parse_pair
from uavplan.inputs.figures import decimal_mark
from uavplan.inputs.findings import Findings
from uavplan.inputs.numbers import is_number, parse_number
from uavplan.inputs.position_columns import POSITION_ROLES, WKT_POINTS, AxisPair, axis_pairs, pair_column, whole_angles
from uavplan.inputs.tables import Table, as_text
from uavplan.mission import Layout
from uavplan.validation import show

if TYPE_CHECKING:
    from pyproj import CRS

NO_POSITION = "left out, for want of a position"
NAME_THE_CRS = 'Name its coordinate system with --crs, or with crs = "EPSG:..." in [sensors].'

_NO_DATA = (-999, -9999, -99999)
_WGS84 = re.compile(r"(?i)(epsg\W*)?4326|wgs\W*(19)?84|unknown|not recorded")


class Point(NamedTuple):
    """One sensor's coordinates: cells at first, and in the end degrees of longitude and latitude."""

    row: int
    east: Any
    north: Any


class Positions(NamedTuple):
    """The points of a table in WGS 84, the header taken for each role, and the system that the table is in."""

    points: list[Point]
    columns: dict[str, str]
    crs_name: str


def has_positions(table: Table, chosen: Mapping[str, str]) -> bool:
    """Whether `table`, one of a file's several, could be the layout."""
    if table.shapes and any(shape is not None for shape in table.shapes):
        return any(_points_in(shape) for shape in table.shapes)
    if named := [chosen[role] for role in POSITION_ROLES if chosen.get(role)]:
        return all(headers.find_header(name, table.columns) for name in named)
    return bool(axis_pairs(table, {}, prefer_grid=False) or pair_column(table))


def locate(table: Table, layout: Layout, chosen: Mapping[str, str], findings: Findings) -> Positions:
    """The positions of the rows of `table`: from its shapes, or else from the columns `chosen` or recognised."""
    crs = _parse_crs(layout.crs, findings)
    by_hand = any(chosen.get(role) for role in POSITION_ROLES)
    if not by_hand and any(shape is not None for shape in table.shapes):
        return _locate_shapes(table, crs, findings)
    crs = crs or _crs_in_columns(table, findings)
    is_grid = crs is not None and crs.is_projected
    pairs = [] if chosen.get("position") else axis_pairs(table, chosen, prefer_grid=is_grid)
    if pairs:
        pair = pairs[0]
        cells = _axis_cells(table, pair)
        columns = dict(zip(("lon", "lat") if pair.in_degrees else ("x", "y"), pair[:2], strict=True))
        if not by_hand:
            _remark_on_rivals(table, pairs, findings)
    elif header := chosen.get("position") or pair_column(table):
        cells, pair, srid = _pair_cells(table, header, is_grid, findings)
        columns, crs = {"position": header}, crs or _parse_crs(srid, findings)
    else:
        raise findings.refuse(
            f"no columns of coordinates were recognised among {', '.join(map(show, list(table.columns)[:30]))}. "
            'Name them in [sensors], as in columns = { lat = "...", lon = "..." }, or head them "lat" and "lon".'
        )
    cells = [point for point in cells if _is_given(point, findings)]
    if crs is not None and crs.is_projected and _mostly_degrees(cells):
        if not pair.in_degrees:
            raise findings.refuse(f"the coordinates look like degrees, but {crs.name} is a grid. Leave the crs out.")
        findings.remark(f'"{pair.north}" and "{pair.east}" hold degrees, so {crs.name} was not applied.')
        crs = None
    if crs is not None and crs.is_projected:
        points = _read_grid(cells, pair, layout, findings)
    else:
        points = _read_degrees(cells, pair, findings)
    return Positions(_transform(points, crs, findings) if crs else points, columns, crs.name if crs else "WGS 84")


def _parse_crs(name: str | None, findings: Findings) -> "CRS | None":
    if not name:
        return None
    from uavplan.inputs.crs import parse_crs  # pyproj is slow to import, and most tables are in degrees

    try:
        return parse_crs(name)
    except InputError as error:
        raise findings.refuse(str(error)) from None


def _crs_in_columns(table: Table, findings: Findings) -> "CRS | None":
    """The system that a column such as "epsg" or Darwin Core's "geodeticDatum" states for every row."""
    for header, cells in table.columns.items():
        if re.fullmatch(
            "epsg(code)?|crs|srs|srid|(geodetic|horizontal|map|gps)datum|datum", "".join(headers.words(header))
        ):
            names = {as_text(cell) for cell in cells if isinstance(cell, str | int | float)}
            others = {name for name in names if not _WGS84.fullmatch(name)}
            if header.lower() == "datum":  # in several languages, that is a date
                others = {name for name in others if re.match(r"(?i)[a-z]{2,6} ?\d+$", name)}
            if others and len(names) > 1:
                raise findings.refuse(
                    f'"{header}" names several coordinate systems ({", ".join(sorted(names)[:5])}). Convert the rows '
                    "to one, and name it with --crs."
                )
            if others:
                try:
                    return _parse_crs(min(others), findings)
                except InputError:
                    raise findings.refuse(f'"{header}" says {show(min(others))}. {NAME_THE_CRS}') from None
    return None


def _points_in(shape: Any) -> list[tuple[float, float]]:
    if shape is None or shape.is_empty:
        return []
    if shape.geom_type == "Point":
        return [(shape.x, shape.y)]
    return [point for part in getattr(shape, "geoms", ()) for point in _points_in(part)]


def _locate_shapes(table: Table, stated: "CRS | None", findings: Findings) -> Positions:
    cells = []
    for row, shape in enumerate(table.shapes):
        cells += [Point(row, *point) for point in _points_in(shape)]
        if shape is None or shape.is_empty:
            findings.remark(NO_POSITION, row)
        elif not cells or cells[-1].row != row:
            findings.remark("left out, since only points are sensors", row, shape.geom_type)
    if not cells:
        kinds = [shape.geom_type for shape in table.shapes if shape is not None]
        held = " and ".join(f"{kinds.count(kind)} {kind}" for kind in dict.fromkeys(kinds))
        raise findings.refuse(f"it holds {held} features, but no points. Each sensor must be a point.")
    crs = table.crs or stated
    if crs is None:
        raise findings.refuse(
            f"it does not say what its coordinates mean (a shapefile says so in its .prj). {NAME_THE_CRS}"
        )
    if stated and not stated.equals(crs, ignore_axis_order=True):
        findings.remark(f"it says that it is in {crs.name}, so {stated.name} was not applied.")
    points = [point for point in cells if _is_given(point, findings)]
    if crs.is_geographic and crs.axis_info[0].unit_name.lower() == "degree":
        points = _read_degrees(points, AxisPair("", "", in_degrees=False), findings)
    return Positions(_transform(points, crs, findings), {}, crs.name)


def _axis_cells(table: Table, pair: AxisPair) -> list[Point]:
    east, north = whole_angles(table, pair.east, "EW"), whole_angles(table, pair.north, "NS")
    return [Point(row, *cells) for row, cells in enumerate(zip(east, north, strict=True))]


def _remark_on_rivals(table: Table, pairs: list[AxisPair], findings: Findings) -> None:
    """Say so if another pair of columns, of the same kind as the one taken, puts the sensors elsewhere."""
    taken = pairs[0]
    for rival in pairs[1:]:
        if rival.in_degrees == taken.in_degrees and not set(rival[:2]) & set(taken[:2]):
            for ours, theirs in zip(table.columns[taken.north], table.columns[rival.north], strict=True):
                with suppress(InputError):
                    if abs(parse_angle(ours).degrees - parse_angle(theirs).degrees) > 1e-4:
                        findings.remark(
                            f'positions were taken from "{taken.north}" and "{taken.east}", though "{rival.north}" '
                            f'and "{rival.east}" hold others. `columns` in [sensors] chooses between them.'
                        )
                        return


def _pair_cells(
    table: Table, header: str, is_grid: bool, findings: Findings
) -> tuple[list[Point], AxisPair, str | None]:
    """The points in a column that has both coordinates in each cell, and the code of a system if its WKT gives one."""
    order = headers.pair_order(header)
    points, unmarked, srids = [], [], set()
    for row, text in enumerate(map(as_text, table.columns[header])):
        with findings.cell(row, header):
            if wkt := WKT_POINTS.match(text):
                srids.add(wkt[1])
                points += [Point(row, *point) for point in _wkt_points(text) or [(None, None)]]
            elif re.match(r"(?i)(multi)?(linestring|polygon)", text):
                findings.remark("left out, since only points are sensors", row)
            elif _says_none(text):
                points.append(Point(row, text, text))
            else:
                first, second = parse_pair(text)
                if first.axis is None:
                    unmarked.append(Point(row, first.degrees, second.degrees))
                else:
                    east, north = (first, second) if first.axis == "lon" else (second, first)
                    points.append(Point(row, east.degrees, north.degrees))
    if len(srids) > 1:
        raise findings.refuse(f'"{header}" names several coordinate systems. Convert the rows to one.')
    north_first = (
        order[0] in ("lat", "y") if order else not is_grid and all(abs(point.east) <= 90 for point in unmarked)
    )
    if unmarked and not order and not is_grid:
        read_as = "latitude, longitude" if north_first else "longitude, latitude"
        findings.remark(
            f'"{header}" does not give its order, and was read as {read_as}. Head it "lat, lon" or "lon, lat".'
        )
    points += [Point(row, second, first) for row, first, second in unmarked] if north_first else unmarked
    in_degrees = order is not None and "lat" in order
    return sorted(points, key=lambda point: point.row), AxisPair(header, header, in_degrees), next(iter(srids), None)


def _wkt_points(text: str) -> list[tuple[float, float]]:
    import shapely

    try:
        return _points_in(shapely.from_wkt(text.rpartition(";")[2]))
    except shapely.errors.ShapelyError:
        raise InputError(f"{show(text)} is not WKT. Write a point as POINT (longitude latitude).") from None


def _says_none(cell: object) -> bool:
    """Whether a cell is blank, or has words instead of figures, as "no fix" and "see site 3" do."""
    if not isinstance(cell, str):
        return cell is None or cell in _NO_DATA or cell != cell
    if cell.startswith(("=", "#")) and len(cell) > 1 and cell != "#N/A":
        return False  # a formula or its error, which hides a position
    has_figures = re.search(r"\d[.,°]\d|^\W*[NSEWnsew]?\W*\d", cell) or is_number(cell)
    return not has_figures or bool(re.fullmatch(r"-9{3,}([.,]0+)?", cell))


def _is_given(point: Point, findings: Findings) -> bool:
    """Whether a row has a position. One of 0, 0 is how receivers and spreadsheets write that they had none."""
    cells = point.north, point.east
    if not any(map(_says_none, cells)) and not all(re.fullmatch(r"0+([.,]0+)?", as_text(cell)) for cell in cells):
        return True
    others = [cells[point.row] for cells in findings.table.columns.values() if cells[point.row] is not None]
    if others or findings.table.shapes:
        said = [cell for cell in dict.fromkeys(cells) if cell not in (None, "")] or others[:1]
        findings.remark(NO_POSITION, point.row, ", ".join(map(show, said)))
    return False


def _sizes(points: list[Point]) -> list[tuple[float, float]]:
    """How large the coordinates are, in the rows where both can be read in some way."""
    sizes = []
    for point in points[:200]:
        with suppress(InputError):
            east, north = (abs(_any_number(cell)) for cell in point[1:])
            sizes.append((east, north))
    return sizes


def _any_number(cell: object) -> float:
    try:
        return parse_angle(cell).degrees
    except InputError:
        return parse_number(cell)


def _mostly_degrees(points: list[Point]) -> bool:
    sizes = _sizes(points)
    return sum(east <= 180 and north <= 90 for east, north in sizes) > len(sizes) / 2


def _read_degrees(cells: list[Point], pair: AxisPair, findings: Findings) -> list[Point]:
    sizes = _sizes(cells)
    what = f'"{pair.north}"' if pair.north else "the second coordinate"
    if sum(north > 180 or east > 360 for east, north in sizes) > len(sizes) / 2:
        dropped = (
            "A spreadsheet may have dropped the decimal mark: export it again. If they are metres: " * pair.in_degrees
        )
        example = f"{as_text(cells[0].east)}, {as_text(cells[0].north)}"
        raise findings.refuse(f"coordinates such as {example} are not degrees. {dropped}{NAME_THE_CRS}")
    if sum(east <= 90 < north for east, north in sizes) > len(sizes) / 2:
        remedy = f' If so, set columns = {{ lat = "{pair.east}", lon = "{pair.north}" }} in [sensors].'
        raise findings.refuse(
            f"{what} should be the latitude, but is past 90: latitude and longitude look swapped."
            + remedy * (pair.east != pair.north)
        )
    points = []
    for row, east, north in cells:
        lon, lat = _degrees(east, "lon", row, pair.east, findings), _degrees(north, "lat", row, pair.north, findings)
        if lon is not None and lat is not None:
            points.append(Point(row, lon, lat))
    return points


def _degrees(cell: object, axis: Axis, row: int, header: str, findings: Findings) -> float | None:
    try:
        angle = parse_angle(cell)
        if axis == "lon" and angle.axis != "lat" and 180 < angle.degrees <= 360:
            return extent.wrap(angle.degrees)  # counted eastwards all the way round
        return parse_coordinate(cell, axis)
    except InputError as error:
        findings.fault(row, header, str(error))
        return None


def _read_grid(cells: list[Point], pair: AxisPair, layout: Layout, findings: Findings) -> list[Point]:
    # Nobody means 181 m by "181.072" in a national grid, so here a point is no safer a guess than a comma.
    mark = decimal_mark([cell for point in cells for cell in point[1:]], pair.east, layout, findings, assumed=None)
    points = []
    for row, *both in cells:
        numbers = []
        for header, cell in zip(pair[:2], both, strict=True):
            with findings.cell(row, header):
                bare = re.sub(r"(?i)(?<=\d) ?m? ?[en]?$", "", cell) if isinstance(cell, str) else cell  # "5181084 mN"
                numbers.append(parse_number(bare, mark))
        if len(numbers) == 2:
            points.append(Point(row, *numbers))
    return points


def _transform(points: list[Point], crs: "CRS", findings: Findings) -> list[Point]:
    from uavplan.inputs.crs import covers, to_wgs84

    if not points:
        return []
    moved = []
    for point, (lon, lat) in zip(points, to_wgs84([point[1:] for point in points], crs), strict=True):
        if math.isfinite(lon) and abs(lat) <= 90:
            moved.append(Point(point.row, extent.wrap(lon), lat))
        else:
            findings.fault(point.row, None, f"{show(point.east)}, {show(point.north)} is no place in {crs.name}.")
    if moved and crs.is_projected and not covers(crs, centre := extent.middle([point[1:] for point in moved])):
        outside = f"the sensors come out at {centre[1]:.4f}, {centre[0]:.4f}, outside the area of {crs.name}."
        if covers(crs, to_wgs84([(points[0].north, points[0].east)], crs)[0]):
            raise findings.refuse(
                f"{outside} They are inside it with x and y swapped. In [sensors], name the easting and the "
                'northing: columns = { x = "...", y = "..." }.'
            )
        findings.remark(f"{outside} Check the coordinate system.")
    return moved
