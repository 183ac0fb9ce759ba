"""Every frame of every real clip. Decoding them is slow, so `make test-footage` runs these."""

from benchmarks.footage import clips
from benchmarks.steadiness import cuts_in

# Model-labelled, from contact sheets. Three of the snow clip's go through black.
CUTS = {
    "hdr-pq-cartoon.mp4": [46],
    "roadtrip-vp92-10bit.webm": [42, 69],
    "snow-fades.mp4": [27, 191, 299, 406, 513],
    "sparks_dovi_8.mp4": [197],
    "sparks_dovi_10.mp4": [197],
}


def test_the_cuts_are_found_and_no_others(shared_media):
    found = {clip.name: cuts_in(clip) for clip in clips(shared_media / "video", method="graded")}
    assert {name: frames for name, frames in found.items() if frames} == CUTS
