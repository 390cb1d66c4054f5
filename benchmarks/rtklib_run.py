"""RTKLIB's post-processor as a process: `python rtklib_run.py OPTIONS.conf OUT.pos FILE...`."""

import sys

import pyrtklib5 as rtklib


def main(options_path: str, output: str, *files: str) -> int:
    processing, solution, file_options = rtklib.prcopt_t(), rtklib.solopt_t(), rtklib.filopt_t()
    rtklib.resetsysopts()
    if not rtklib.loadopts(options_path, rtklib.sysopts[0]):
        return 1
    rtklib.getsysopts(processing, solution, file_options)
    always = rtklib.gtime_t()
    return rtklib.postpos(
        always, always, 0.0, 0.0, processing, solution, file_options, list(files), len(files), output, "", ""
    )


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
