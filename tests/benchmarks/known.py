"""What `network` and `links` name, with nothing tuned, on recordings whose answer is known.

XDELAY_TEST_DATA=FOLDER python tests/benchmarks/known.py
"""

import os
import warnings
from pathlib import Path

import xdelay

AUTO = dict.fromkeys(["lag", "max_delay", "window"], "auto")
CALLS = {
    "network": xdelay.network,
    "links": xdelay.links,
    "links, auto": lambda rec: xdelay.links(rec, **AUTO),
    "whitened": lambda rec: xdelay.links(rec, "correlation", whiten=True, max_delay="auto"),
}
RECORDINGS = {
    "known/hydropeaking.csv": None,
    "known/ecg_abp_resp.npz": ["ECG", "ABP"],
    "tables/gas-furnace.csv": None,
    "known/bj_sales.csv": None,
    "known/soi_recruitment.csv": None,
    "known/enso_temperature.csv": None,
    "known/tennessee_eastman.csv": None,
}
PLANT = [("XMEAS23", "XMV3"), ("XMEAS26", "XMV1"), ("XMEAS27", "XMV2"), ("XMEAS30", "XMV6")]


def in_words(table):
    rows = table.to_dataframe().query("significant")
    links = rows.query("link")["delay_samples"]
    if "XMV1" in table["source"]:
        return f"{links.index.isin(PLANT).sum()} of the 4, among {len(links)} links"
    named = [f"{source} -> {target} {delay:.3g}" for (source, target), delay in links.items()]
    doubts = rows.query("not link")["verdict"].value_counts()
    return "; ".join([*named, *(f"{count} {word}" for word, count in doubts.items())]) or "nothing"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name, channels in RECORDINGS.items():
        rec = xdelay.open_recording(Path(os.environ["XDELAY_TEST_DATA"]) / name, channels=channels)
        print(name, *(f"  {k}: {in_words(call(rec))}" for k, call in CALLS.items()), sep="\n")
