// Plain words for what the server's schemas name. The schemas decide which controls and choices
// there are, and whatever is missing here is shown in the schema's own words.
//
// `unset` stands for no value, `restsAt` is where a slider then is, and `typed` asks for no slider.

const AS_TAGGED = "As the file says";

const OPTIONS = {
  exposure: { label: "Exposure", about: "Brighter or darker. Each 1 doubles the light." },
  saturation: { label: "Colour strength", about: "0 is grey, and 1 is unchanged." },
  detail: { label: "Local contrast", about: "Brings out detail in shadows and highlights." },
  source_peak: {
    label: "Brightest highlight",
    about: "The level in the original that becomes pure white, in nits.",
    restsAt: 1000,
    unset: "auto",
  },
  sdr_white: {
    label: "Paper white",
    about: "How bright a white page is in the original, in nits. Lower is a brighter result.",
  },
  temporal: {
    label: "Steady brightness",
    about: "Stops flicker. Looking ahead is smoothest, but delays a live picture.",
    unset: "Automatic",
    choices: { live: "Follow as it plays", keyframes: "Look ahead", off: "Each frame alone" },
  },
  adaptation_time: {
    label: "Time to adjust",
    about: "Seconds that brightness takes to follow a change. 0 follows at once.",
  },
  cut_threshold: {
    label: "Change that starts a new shot",
    about: "After a jump this large, brightness starts afresh. Lower finds more cuts.",
  },
  keyframe_interval: {
    label: "Frames between light readings",
    about: "The picture's light is measured at least this often.",
  },
  pool_radius: {
    label: "Frames averaged in a reading",
    about: "How many frames on each side are measured with it. More is steadier.",
    restsAt: 3,
    unset: "auto",
  },
  dither: { label: "Hide banding", about: "Smooths skies and gradients with a fine pattern." },
  backend: {
    label: "Run on",
    about: "Which of the server's processors does the work.",
    choices: { auto: "Fastest available", cuda: "Graphics card", cpu: "Main processor" },
  },
  as_published: {
    label: "Follow the paper exactly",
    about: "Run the method as its authors printed it, without Tonewave's safeguards.",
  },
  levels: { label: "Brightness steps", about: "How many groups the picture's tones are put in." },
  intensity: {
    label: "Judge brightness by",
    about: "What counts as a pixel's brightness.",
    choices: { max: "Strongest colour", luminance: "How it looks" },
  },
  colour_mix: { label: "Subdue colours", about: "0 is vivid, and 1 is subdued." },
  colour_exponent: { label: "Depth of colour", about: "Lower is paler." },
  max_slope: {
    label: "Contrast limit",
    about: "Keeps noise from being exaggerated. Empty the box for no limit.",
  },
  clip_percent: {
    label: "Extremes to ignore",
    about: "The percentage of pixels that may go pure black, and pure white.",
  },
  l_white: {
    label: "Level that becomes white",
    about: "Mid grey is about 0.18. Lower burns out more highlights.",
  },
  bias: { label: "Highlight contrast", about: "Lower is brighter, with flatter highlights." },
  local_adaptation: { label: "Even out regions" },
  regions: { label: "Number of regions", about: "About how many parts adjust separately." },
  region_sigma: { label: "Blend between regions", about: "0 shows their edges." },
  clusters: {
    label: "Brightness groups",
    about: "How many groups of tones adjust separately. Left empty, it is chosen for each shot.",
  },
  epsilon: { label: "Keep shadows dark", about: "Higher leaves shadows darker." },
  gain_sigma: { label: "Blend between groups", about: "Higher is softer, but makes halos." },
};

const SOURCE = {
  transfer: {
    label: "Brightness encoding",
    about: "The transfer function. Change it if the picture is washed out or far too dark.",
    unset: AS_TAGGED,
    choices: {
      linear: "Linear light",
      pq: "PQ (HDR10)",
      hlg: "HLG (phones, TV)",
      srgb: "sRGB (SDR photo)",
      bt709: "BT.709 (SDR video)",
      gamma22: "Gamma 2.2",
      gamma28: "Gamma 2.8",
      "apple-log": "Apple Log",
      "s-log3": "Sony S-Log3",
      "v-log": "Panasonic V-Log",
      logc3: "ARRI LogC3",
      "d-log": "DJI D-Log",
    },
  },
  primaries: {
    label: "Colour space",
    about: "The primaries. Change them if colours are too dull or too vivid.",
    unset: AS_TAGGED,
    choices: {
      bt709: "BT.709, sRGB",
      bt2020: "BT.2020 (HDR)",
      p3: "Display P3",
      "dci-p3": "Cinema P3",
      "bt601-625": "BT.601 (PAL)",
      "bt601-525": "BT.601 (NTSC)",
      "aces-ap0": "ACES 2065-1",
      "aces-ap1": "ACEScg",
      "apple-wide-gamut": "Apple Wide Gamut",
      "s-gamut3": "Sony S-Gamut3",
      "s-gamut3-cine": "S-Gamut3.Cine",
      "v-gamut": "Panasonic V-Gamut",
      "arri-wide-gamut3": "ARRI Wide Gamut 3",
      "d-gamut": "DJI D-Gamut",
      xyz: "CIE XYZ",
    },
  },
  matrix: {
    label: "Colour encoding",
    about: "The YUV matrix. Change it if reds and greens are slightly off.",
    unset: AS_TAGGED,
    choices: {
      bt709: "BT.709 (HD)",
      bt2020: "BT.2020 (HDR)",
      bt601: "BT.601 (SD)",
      ycgco: "YCgCo",
      "chroma-derived": "From colour space",
    },
  },
  range: {
    label: "Black and white levels",
    about: "The range. Change it if black looks grey, or shadows are lost.",
    unset: AS_TAGGED,
    choices: { limited: "Limited (video)", full: "Full (computer)" },
  },
  linear_white: {
    label: "Brightness of white",
    about: "For a finished picture in linear light: the nits that 1.0 stands for, often 203.",
    unset: "auto",
    typed: true,
  },
  layer: {
    label: "Layer",
    about: "The name or number of a layer or page. Type ? to see which the file has.",
    unset: "Main picture",
  },
  video_track: { label: "Picture track", about: "Which of the file's videos.", unset: "Main" },
  audio_track: {
    label: "Sound track",
    about: "Which sound to keep.",
    unset: "All",
    choices: { none: "No sound" },
  },
  salvage: {
    label: "Rescue a damaged file",
    about: "Keep every whole frame of a broken or unfinished recording.",
  },
  fps: {
    label: "Recorded frame rate",
    about: "Frames a second, for a bare stream that does not say.",
    unset: "auto",
    typed: true,
  },
  start: { label: "Start at", about: "In seconds, or like 1:02.5.", unset: "start", typed: true },
  duration: { label: "Length", about: "In seconds, or like 0:30.", unset: "all", typed: true },
};

const OUTPUT = {
  container: {
    label: "File type",
    about: "MP4 opens almost everywhere.",
    unset: "Automatic (MP4)",
    choices: {
      mp4: "MP4",
      mov: "QuickTime (MOV)",
      mkv: "Matroska (MKV)",
      webm: "WebM",
      mpegts: "Broadcast (TS)",
      fmp4: "MP4 for streaming",
      flv: "FLV",
    },
  },
  codec: {
    label: "Compression",
    about: "The codec. H.264 plays everywhere, and newer ones make smaller files.",
    unset: "Automatic",
    choices: { h264: "H.264", hevc: "HEVC (H.265)", av1: "AV1", vp9: "VP9", ffv1: "Lossless" },
  },
  crf: {
    label: "Quality loss",
    about: "Lower looks better and makes a larger file. About 20 to 28 is usual.",
    restsAt: 22,
  },
  max_width: { label: "Largest width", about: "Shrink to fit, in pixels.", unset: "full" },
  max_height: { label: "Largest height", about: "Shrink to fit, in pixels.", unset: "full" },
  frame_rate: {
    label: "Frame rate",
    about: "Drop or repeat frames to reach this many a second.",
    unset: "same",
    typed: true,
  },
  bit_depth: {
    label: "Colour depth",
    about: "10 bits give smoother gradients, but fewer devices play them.",
    choices: { 8: "8 bits", 10: "10 bits" },
  },
  bitrate: {
    label: "Average data rate",
    about: "Aim at a size in place of a quality. Bits a second, like 6M or 800k.",
    inputmode: "text",
  },
  max_bitrate: {
    label: "Highest data rate",
    about: "Never go above this. Bits a second, like 8M.",
    unset: "none",
    inputmode: "text",
  },
  gop: {
    label: "Seconds between seek points",
    about: "Fix this if the video will be cut into equal pieces for streaming.",
    typed: true,
  },
  preset: {
    label: "Saving speed",
    about: "Slower makes a smaller file.",
    unset: "Automatic",
    choices: {
      ultrafast: "Fastest",
      superfast: "Super fast",
      veryfast: "Very fast",
      veryslow: "Slowest",
    },
  },
  format: {
    label: "Picture format",
    about: "PNG loses nothing. The others are smaller.",
    choices: { png: "PNG", jpeg: "JPEG", webp: "WebP", avif: "AVIF" },
  },
  quality: { label: "Quality", about: "Higher looks better and makes a larger file.", restsAt: 90 },
  every_frame: { label: "Every frame", about: "A ZIP archive with a picture of each frame." },
  keep_location: { label: "Keep the location", about: "Leave in where it was taken." },
};

const CONTROLS = { ...OPTIONS, ...SOURCE, ...OUTPUT };
const ORDER = Object.keys(CONTROLS);

// Where a name means something else for a clip.
const FOR_CLIPS = {
  format: {
    label: "Save as pictures",
    about: "A picture of the first frame, in place of a video.",
    unset: "No, a video",
  },
};

const SUMMARIES = {
  auto: "Keeps the look of finished HDR, and brings out raw scenes.",
  democratic: "Gives the most contrast to the tones that fill the picture.",
  photographic: "A soft look like a print, exposed automatically.",
  drago: "Lifts the shadows, as the eye does.",
  superpixel: "Lifts the shadows region by region.",
  "cluster-gain": "Brightens or darkens each group of like tones separately.",
  bt2390: "The broadcast standard: only highlights are compressed.",
};
const METHODS = {
  scene: "to bring out the scene",
  graded: "to keep the look",
  sdr: "to leave the tones alone",
};

export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function wordsFor(name, schema, isClip) {
  const label = capitalised(name.replaceAll("_", " "));
  return { label, about: schema.description, ...CONTROLS[name], ...(isClip && FOR_CLIPS[name]) };
}

/** Controls stand in the order of this file, and any others after them. */
export const placeOf = (name) => (ORDER.includes(name) ? ORDER.indexOf(name) : ORDER.length);

export const isAboutOutput = (name) => name in OUTPUT;
export const summaryOf = ({ name, summary }) => SUMMARIES[name] ?? summary;
export const methodInWords = (method) => METHODS[method] ?? `“${method}”`;
