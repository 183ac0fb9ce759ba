from tests.support.command import tonewave


def test_the_benchmark_times_the_gpu_s_path_beside_the_cpu_s(standin, clip):
    report = tonewave(
        "doctor", "--benchmark", clip, environment=standin.environment
    ).stdout.decode()
    assert "GPU 0 nvdec      works" in report and "GPU 0 h264_nvenc works" in report
    timed = [line.split() for line in report.partition("Whole videos")[2].splitlines()]
    rows = {" ".join(row[:2]): row[2:] for row in timed if row and row[0] in {"cpu", "cuda"}}
    assert list(rows) == ["cpu 202x114", "cuda 202x114", "cpu 100x56", "cuda 100x56"]
    assert " ".join(rows["cuda 202x114"][3:]) == "decoder nvdec, backend cuda, encoder h264_nvenc"
    assert all(float(figure) > 0 for row in rows.values() for figure in row[:2])


def test_a_driver_too_old_for_nvenc_fails_the_doctor(standin):
    standin.configure(nvenc_api="12.2")
    report = tonewave("doctor", status=1, environment=standin.environment).stdout.decode()
    assert "570.0 or newer" in report
