"""Video files, numbered sequences and live encoded streams, through PyAV.

source ─► opening ─► clip ─► Session ─► writer ─► sink
          (or a sequence of stills)     tracks: audio and subtitles go round the session
"""
