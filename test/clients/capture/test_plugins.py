import pytest

from task_alloc.clients.capture.plugins import Plugin, match_plugins

NAV2 = "m:MapServer m:MapSaver a:AmclNode b:BtNavigator l:LifecycleManager"


@pytest.mark.parametrize(
    ("nodes", "loaded", "expected"),
    [
        ("map_server amcl bt_navigator", NAV2, "MapServer AmclNode BtNavigator"),
        ("lifecycle_manager_navigation map", NAV2, "LifecycleManager ?"),
        ("left right", "r:RectifyNode", "RectifyNode RectifyNode"),
        ("left_rectify eye", "r:RectifyNode u:UsbCamNode", "RectifyNode UsbCamNode"),
        ("one other", "r:RectifyNode u:UsbCamNode", "? ?"),
        ("crop_decimate crop", "c:CropNode c:CropDecimateNode", "CropDecimateNode CropNode"),
        ("rectify", "a:RectifyNode b:RectifyComponent", "?"),
        ("rectify", "", "?"),
    ],
)
def test_a_plugin_is_told_only_if_one_alone_fits(nodes, loaded, expected):
    pairs = (each.split(":") for each in loaded.split())
    plugins = [Plugin("package", f"space::{name}", library) for library, name in pairs]
    names = [f"/robot1/{each}" for each in nodes.split()]
    matched = match_plugins(names, plugins)
    found = [
        matched[each].name.removeprefix("space::") if each in matched else "?" for each in names
    ]
    assert found == expected.split()
