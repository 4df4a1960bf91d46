import tomllib

import numpy as np
import pandas as pd
import pytest
import shapely

from networks.places import layer_places, place_layer
from smoltsim import InputError
from smoltsim.core.config import checked
from smoltsim.study.river import read_river
from smoltsim.study.schema.network import NetworkSection
from smoltsim.study.schema.places import PlacesSpec, RangeSpec, ValuesSpec
from tests.networks.drawn import FORKS, IDS, at, flows, shape, text, write


class Study:
    def __init__(self, folder):
        self.folder = folder

    def spec(self, kind, given):
        spec = checked(kind, given, self.folder / "study.toml")
        assert kind.model_validate(spec.model_dump(mode="json")) == spec  # as a stored run is read again
        return spec

    def river(self, path="r.gpkg", **options):
        return read_river(self.spec(NetworkSection, {"path": path, **options}))


@pytest.fixture
def study(tmp_path):
    columns = {"rid": [*IDS, 9], "mark": [1, 1, None, 1, 0, 1], "use": list("aabcca")}
    write(tmp_path / "r.gpkg", [*FORKS, [(3000, 1000), (3000, 0)]], **columns)
    return Study(tmp_path)


def ids(river, mask):
    return river.network.ids[mask].tolist()


def test_the_snoqualmie_is_as_the_authors_program_has_it(shared):
    study = Study(shared / "snoqualmie")
    given = tomllib.loads((study.folder / "study.toml").read_text(encoding="utf-8"))
    river = study.river(**given["network"])
    network = river.network
    theirs = pd.read_csv(shared / "hawkins/reaches.csv", index_col="rid").loc[network.ids]
    # Their trace skips the reaches that have no temperature points.
    assert (river.accessible == theirs["accessible"])[theirs["points"] > 0].all()
    assert network.length_km[river.accessible].sum() == pytest.approx(534.7, abs=0.05)
    assert network.width_m == pytest.approx(theirs["width_m"].to_numpy())
    assert network.length_km == pytest.approx(theirs["length_km"].to_numpy())
    assert sorted(ids(river, river.exit)) == [0, 1, 2, 3, 4, 5]
    for species, sites in (("salmon", 2241), ("bass", 500)):
        marked = river.range(study.spec(RangeSpec, given[species]["range"]), "range").mask
        assert (marked == theirs[f"{species}_range"] & river.accessible).all()
        assert len(river.places(study.spec(PlacesSpec, given[species]["sites"]), "sites")) == sites
    points = layer_places(network, place_layer(study.folder / "sno.ssn/preds.shp", None, {}), {})
    assert (network.order[points.reach] == points.attributes["SO"]).all()
    assert shapely.intersects(river.outline, network.lines).mean() > 0.99
    assert not river.warnings


def test_a_main_stem_cannot_tell_its_width_and_takes_that_of_its_trap(study):
    text(study.folder / "stem.csv", "id,downstream,length_km\n1,0,9\n2,1,9\n3,2,9\n")
    guessed = study.river("stem.csv")
    assert "width_unknown" in guessed.remarks
    wide, narrow = (study.river("stem.csv", exit=2, width_m=width_m) for width_m in (20, 4))
    assert "width_unknown" not in wide.remarks
    assert (wide.network.width_m[1], narrow.network.width_m[1]) == pytest.approx((20, 4))
    # The water that the map lacks comes from above it, and so widens every reach alike.
    assert np.ptp(wide.network.width_m**2 - guessed.network.width_m**2) == pytest.approx(0, abs=1e-9)
    assert np.ptp(narrow.network.width_m / guessed.network.width_m) == pytest.approx(0, abs=1e-9)


def test_a_width_scales_those_from_drainage_areas_and_no_measured_ones(study):
    rows = "1,0,9,400\n2,1,9,100\n"
    text(study.folder / "areas.csv", f"id,downstream,length_km,drainage_km2\n{rows}")
    assert not study.river("areas.csv").warnings
    assert study.river("areas.csv", width_m=30).network.width_m == pytest.approx([30, 15])
    text(study.folder / "widths.csv", f"id,downstream,length_km,width_m\n{rows}")
    with pytest.raises(InputError) as error:
        study.river("widths.csv", width_m=30)
    assert error.value.where == "network.width_m"


@pytest.mark.parametrize(("options", "low", "high"), [({}, 0.55, 1.0), ({"width_m": 31.2}, 0.85, 1.15)])
def test_the_chiwawas_widths_are_near_those_surveyed(study, shared, options, low, high):
    network = study.river(shared / "traps/chiwawa/reaches.gpkg", **options).network
    surveyed = pd.read_csv(shared / "traps/chiwawa/habitat_sites.csv").groupby("ReachName")["WetWdth_Avg"]
    assert low < (network.width_m / network.attributes["ReachName"].map(surveyed.mean())).median() < high


def test_the_exit_picks_the_basin(study):
    river = study.river(width_m=5)
    assert (ids(river, river.accessible), ids(river, river.exit)) == (IDS, [1])
    assert "basins_dropped" in river.remarks and not river.warnings
    assert ids(study.river(exit=4), study.river(exit=4).exit) == [1, 2, 4]
    for other in (study.river(exit=9, width_m=5), study.river(outlet=at(3000, 0), width_m=5)):
        assert other.network.ids.tolist() == [9]
        assert [each.code for each in other.remarks if each.kind == "warning"] == ["basins_dropped"]


def test_barriers_in_every_form(study, tmp_path):
    write(tmp_path / "dams.shp", [(10, 4960), (50_000, 0), (3000, 950)], to_crs=4326)
    text(tmp_path / "dams.csv", "reach_id,passable\n2,no\n1,yes")
    x, y = at(0, 5000)
    table = {"path": "dams.csv", "where": {"passable": "no"}}
    for barriers in (
        2,
        ["2"],
        [2, 9],
        [x, y],
        [int(x), int(y)],
        [[x, y]],
        {"x": x, "y": y},
        f"{x},{y}",
        "dams.shp",
        table,
    ):
        river = study.river(barriers=barriers)
        assert ids(river, ~river.accessible) == [4, 5], barriers
    river = study.river(barriers=[at(30, 5040)])
    assert ids(river, ~river.accessible) == [5]
    assert study.river(barriers=[]).accessible.all()


def test_a_barrier_or_exit_in_mid_reach_cuts_it(study):
    river = study.river(barriers=[at(5, 4000)], exit=[at(0, 500)])
    network = river.network
    assert flows(network) == {
        "1_1": 0,
        "1_2": "1_1",
        "2_1": "1_2",
        "2_2": "2_1",
        "3": "1_2",
        "4": "2_2",
        "5": "2_2",
    }
    assert network.length_km[river.exit].sum() == pytest.approx(0.5)
    assert network.length_km[river.accessible].sum() == pytest.approx(5)
    assert shapely.length(network.lines) / 1000 == pytest.approx(network.length_km)
    assert ids(river, river.range(study.spec(RangeSpec, [1, 2]), "r").mask) == ["1_1", "1_2", "2_1"]


def test_long_reaches_can_be_cut(study):
    river = study.river(max_reach_km=0.8, barriers=2)
    assert (river.network.length_km.max(), river.network.longest_path_km) == pytest.approx((0.75, 6.5))
    assert river.network.length_km[river.accessible].sum() == pytest.approx(6)


def test_reaches_of_no_length_are_merged(study, tmp_path):
    text(tmp_path / "r.csv", "id,toid,length_km\n1,0,0\n2,1,2\n3,2,0\n4,3,1\n5,2,1\n6,1,0.5")
    river = study.river("r.csv", barriers=3)
    assert flows(river.network) == {2: 0, 4: 2, 5: 2, 6: 2}
    assert (ids(river, ~river.accessible), ids(river, river.exit)) == ([4], [2])
    site = river.places(study.spec(PlacesSpec, 3), "sites")
    assert (ids(river, site.reach), site.ratio[0]) == ([2], 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"barriers": [2, 77]}, '(?s)network.barriers.*no reach "77".*column "rid"'),
        ({"exit": 77}, 'network.exit.*no reach "77"'),
        ({"exit": [1, 2]}, "network.exit.*2 places"),
        ({"exit": 4, "barriers": 2}, "network.exit.*above a barrier"),
        ({"barriers": [2, at(50_000, 0)]}, "network.barriers.*km from the nearest"),
        ({"columns": {"id": "ridd"}}, 'Did you mean "rid"'),
    ],
)
def test_rivers_that_are_refused(study, options, message):
    with pytest.raises(InputError, match=message):
        study.river(**options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"widht_m": "W"}}, 'Did you mean "width_m"'),
        ({"barriers": "dams.shp"}, "does not exist"),
        ({"barriers": True}, "not true or false"),
        ({"barriers": {"reach": 3}}, 'Did you mean "reaches"'),
        ({"barriers": {"reaches": 3, "path": "r.gpkg"}}, "not both"),
    ],
)
def test_sections_that_are_refused(study, options, message):
    with pytest.raises(InputError, match=message):
        study.spec(NetworkSection, {"path": "r.gpkg", **options})


def test_sites_that_fish_cannot_reach(study):
    river = study.river(barriers=2)
    for sites, message in (
        ([1, 4], "above the barrier at the top of reach 2"),
        (9, "does not drain"),
        ([], "no place"),
    ):
        with pytest.raises(InputError, match=f"salmon.sites.*{message}"):
            river.places(study.spec(PlacesSpec, sites), "salmon.sites")
    beside = river.places(study.spec(PlacesSpec, [at(12, 5016)]), "salmon.sites")
    assert ids(river, beside.reach) == [2]
    assert "beside_barrier" in beside.remarks


def test_ranges_in_every_form(study, tmp_path):
    write(tmp_path / "lines.shp", [[(25, 0), (25, 5000), (-875, 6200)]], to_crs=4326)
    write(tmp_path / "area.gpkg", [shapely.box(*at(-1000, -10), *at(20, 7000))])
    text(tmp_path / "ids.csv", "rid\n1\n2\n4\n9")
    text(tmp_path / "marks.csv", "rid,chinook\n1,1\n2,1\n3,0\n4,1")
    river = study.river()
    forms = [
        "mark",
        [1, 2, 4],
        [at(-800, 6100)],
        {"reaches": 4, "extent": "downstream"},
        "lines.shp",
        "area.gpkg",
        "ids.csv",
    ]
    for given in [*forms, {"path": "marks.csv", "column": "chinook"}]:
        assert ids(river, river.range(study.spec(RangeSpec, given), "r").mask) == [1, 2, 4], given
    patchy = river.range(study.spec(RangeSpec, {"where": {"use": ["b", "c"]}}), "r")
    assert ids(river, patchy.mask) == [3, 4, 5]
    assert "range_in_parts" in patchy.remarks
    river = study.river(barriers=2)
    assert ids(river, river.range(None, "r").mask) == [1, 2, 3]
    refused = [
        ([4], "no length"),
        ("marc", 'Did you mean "mark"'),
        ("use", "neither"),
        ("marks.csv", "may mark"),
    ]
    for given, message in refused:
        with pytest.raises(InputError, match=f"(?s)bass.range.*{message}"):
            river.range(study.spec(RangeSpec, given), "bass.range")


@pytest.mark.parametrize(
    "marks",
    [
        {"FTYPE": ["StreamRiver", "CanalDitch", "Pipeline", "StreamRiver", "CanalDitch"]},
        {"fcode": [46006, 33600, 42803, 46003, 33601]},
    ],
)
def test_canals_are_no_habitat_unless_a_stream_drains_through_them(study, tmp_path, marks):
    write(tmp_path / "nhd.gpkg", comid=IDS, **marks)
    for options, habitat in (({}, [1, 2, 4]), ({"canals_are_habitat": True}, IDS)):
        river = study.river("nhd.gpkg", **options)
        for spec in (None, study.spec(RangeSpec, IDS)):
            assert ids(river, river.range(spec, "salmon.range").mask) == habitat


def test_values_per_reach(study, tmp_path):
    river = study.river(barriers=2)

    def values(content):
        text(tmp_path / "v.csv", content)
        return river.values(study.spec(ValuesSpec, "v.csv"), "salmon.rations", high=1).values

    assert values("rid,ration\n3,0.3\n1,0.1\n2,0.2\n9,0.9") == pytest.approx([0.1, 0.2, 0.3, 0, 0])
    assert np.array_equal(study.river().values(study.spec(ValuesSpec, "rid"), "k", high=9).values, IDS)
    for rows, message in (
        ("1,0.1\n2,0.2", "no value for reaches 3"),
        ("1,0.1\n2,20\n3,0.1", "20 for reach 2"),
        ("1,0.1\n1,0.2", "another value"),
        ("77,0.1", 'no reach "77"'),
    ):
        with pytest.raises(InputError, match=message):
            values(f"rid,ration\n{rows}")


def test_an_outline_elsewhere_is_not_drawn(study, tmp_path):
    write(tmp_path / "here.gpkg", [shape((0, 3000)).buffer(5000)], to_crs=4326)
    write(tmp_path / "there.gpkg", [shape((90_000, 0)).buffer(5000)])
    assert study.river(outline="here.gpkg").outline.area == pytest.approx(np.pi * 25e6, rel=0.01)
    assert study.river(outline="there.gpkg").outline is None


def test_an_inventory_with_passable_barriers_is_warned_of(study):
    write(study.folder / "dams.shp", [(0, 3500), (300, 2400)], PctPassabl=[0, 100])
    assert "passable_barriers" in study.river(barriers="dams.shp").remarks
    river = study.river(barriers={"path": "dams.shp", "where": {"PctPassabl": 0}})
    assert "passable_barriers" not in river.remarks
