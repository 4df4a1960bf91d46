import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from fielddata.errors import InputError
from networks.reader import read_network
from tests.networks.drawn import FLOWS, FORKS, at, flows, shape, write


def kinds(network):
    return sorted(repair.kind for repair in network.repairs)


@pytest.fixture
def traced(tmp_path):
    def read(lines, outlet=None, snap_m=50, **columns):
        return read_network(write(tmp_path / "r.gpkg", lines, **columns), outlet=outlet, snap_m=snap_m)

    return read


@settings(max_examples=20)
@given(
    turned=st.lists(st.booleans(), min_size=5, max_size=5),
    seed=st.integers(0, 1000),
)
def test_shaky_lines_drawn_any_way_give_the_same_river(tmp_path_factory, turned, seed):
    shifts = np.random.default_rng(seed).uniform(-3, 3, (5, 2))
    lines = [
        np.add(line[:: -1 if turn else 1], shift)
        for line, turn, shift in zip(FORKS, turned, shifts, strict=True)
    ]
    network = read_network(write(tmp_path_factory.mktemp("r") / "r.gpkg", lines), outlet=at(0, 0))
    assert flows(network) == FLOWS
    assert network.longest_path_km == pytest.approx(6.5)


def test_a_real_river_survives_losing_its_columns_and_directions(shared, tmp_path):
    known = read_network(shared / "snoqualmie/sno.ssn")
    turned = np.random.default_rng(1).random(len(known)) < 0.1
    lines = np.where(turned, known.lines, shapely.reverse(known.lines))
    gpd.GeoDataFrame(geometry=lines, crs=known.crs).to_file(tmp_path / "r.gpkg")
    network = read_network(tmp_path / "r.gpkg")
    assert (network.downstream == known.downstream).all()
    assert kinds(network) == ["direction"] * turned.sum()


def test_lines_drawn_upstream(traced):
    assert flows(traced([line[::-1] for line in FORKS])) == FLOWS
    assert flows(traced([line[::-1] for line in FORKS[:3]])) == {1: 0, 2: 1, 3: 1}


def test_a_mouth_in_doubt_is_refused_with_candidates(traced):
    lines = [FORKS[0][::-1], *FORKS[1:]]
    with pytest.raises(
        InputError, match=r"(?s)600000.0,5260000.0  \(longitude and latitude -121.6.*--outlet"
    ):
        traced(lines)
    assert flows(traced(lines, TotDASqKm=[9, 6, 2, 2, 1])) == FLOWS
    assert flows(traced([[(x, y, 100 + y / 100) for x, y in line] for line in lines])) == FLOWS
    lon_lat = gpd.GeoSeries([shape((30, -40))], crs=26910).to_crs(4326)[0].coords[0]
    for outlet in (at(30, -40), lon_lat, lon_lat[::-1]):
        assert flows(traced(lines, outlet)) == FLOWS


def test_an_outlet_in_mid_river_or_far_away_is_refused(traced):
    for outlet in (at(0, 3900), at(90_000, 0)):
        with pytest.raises(InputError, match=r"\d+\.0,\d+\.0"):
            traced(FORKS, outlet)


def test_a_river_with_no_fork_warns_of_its_other_end(traced):
    assert "600000.0,5265000.0" in traced(FORKS[:2]).warnings[0]
    assert flows(traced(FORKS[:2], at(0, 5000))) == {1: 2, 2: 0}


@pytest.mark.parametrize("miss_m", [0, 0.4, 20, -20])
def test_a_tributary_that_ends_in_mid_line(traced, miss_m):
    network = traced(
        [[(0, 4000), (0, 0)], [(1000, 1000), (miss_m, 1000)]], reach_id=[7, 8], length_km=[4.4, 1]
    )
    assert flows(network) == {"7_2": "7_1", "7_1": 0, "8": "7_1"}
    assert network.length_km[list(network.reaches_of(7))] == pytest.approx([1.1, 3.3])
    (repair,) = network.repairs
    assert (repair.kind, repair.x, repair.y) == ("mid-line", *at(miss_m, 1000))


def test_a_wide_gap_is_kept_and_warned_of(traced):
    lines = [*FORKS, [(-1000, 1000), (-120, 1000)]]
    assert len(traced(lines).outlets) == 2
    assert "--snap-m 121" in traced(lines).warnings[0]
    assert len(traced(lines, snap_m=121).outlets) == 1


@pytest.mark.parametrize("apart_m", [4, 30])
def test_headwaters_that_nearly_meet_stay_two_basins(traced, apart_m):
    mirrored = [[(x, 12_400 + apart_m - y) for x, y in line] for line in FORKS]
    network = traced(FORKS + mirrored)
    assert network.ids[network.outlets].tolist() == [1, 6]
    assert not network.repairs


def test_short_reaches_are_not_swallowed(traced):
    stem = [[(0, y + 3), (0, y)] for y in range(0, 30, 3)]
    network = traced([*stem, [(0, 900), (0, 30)], [(500, 500), (0, 30)]])
    assert (len(network), len(network.outlets), network.repairs) == (12, 1, ())


def test_duplicates_and_overlaps_count_once(traced):
    assert traced([*FORKS, FORKS[1], FORKS[3][::-1]]).length_km.sum() == pytest.approx(8)
    each_to_the_mouth = [[(0, 5000), (0, 0)], [(600, 2800), (0, 2000), (0, 0)]]
    network = traced(each_to_the_mouth)
    assert (network.length_km.sum(), len(network.outlets)) == (pytest.approx(6), 1)


def test_a_braid_becomes_a_side_channel_that_raises_no_order(traced):
    network = traced([[(0, 3000), (0, 0)], [(0, 2000), (400, 1500), (0, 1000)]])
    assert network.length_km.sum() == pytest.approx(3 + 2 * np.hypot(0.4, 0.5))
    assert (network.longest_path_km, network.order.max()) == (pytest.approx(3), 1)
    assert network.ids[network.side_channel].tolist() == ["2"]


def test_two_mouths_are_refused_unless_the_file_vouches_for_its_directions(traced):
    delta = [*FORKS, [(0, 2000), (-700, 0)]]
    with pytest.raises(InputError, match="--outlet"):
        traced(delta)
    assert len(traced(delta, FlowDir=["With Digitized"] * 6).outlets) == 2
    assert flows(traced(delta, FlowDir=[1, 1, 1, 1, 1, 0])) == {**FLOWS, 6: 1}


def test_odd_features(traced):
    both = shapely.MultiLineString([shape(FORKS[3]), shape(FORKS[4])])
    ring = [(9000, 0), (9300, 0), (9300, 400), (9000, 0)]
    network = traced([*FORKS[:3], both, None, [(0, 2000), (0, 2000)], ring, (5, 5)])
    assert (network.length_km.sum(), len(network.outlets), network.order.max()) == (pytest.approx(9.2), 2, 2)
    assert kinds(network).count("left out") == 2


def test_a_backward_tributary_that_stops_short_is_warned_of(traced):
    chain = [[(0, 5000 + 500 * (n + 1)), (0, 5000 + 500 * n)] for n in range(12)]
    backward = [[(-20 - 500 * n, 1000), (-520 - 500 * n, 1000)] for n in range(4)]
    network = traced([*FORKS[:4], *chain, *backward])
    assert len(network.outlets) == 2 and "2.0 km at 599980.0,5261000.0" in network.warnings[0]
