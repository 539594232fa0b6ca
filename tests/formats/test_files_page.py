import re
from pathlib import Path

from cfaccess.formats import Link, read_arrivals, read_links, read_sites

PAGE = Path(__file__).parents[2] / "docs" / "files.md"


def test_the_pages_examples_are_read(write):
    sites, arrivals, links = re.findall(r"```csv\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)
    assert read_sites(write(sites)).names == ("station", "market")
    assert read_arrivals(write(arrivals)).arrival_s.tolist() == [0.5, 1.25]
    assert read_links(write(links))[2] == Link("hub", "ap:1", 10e9, 5e-5)
