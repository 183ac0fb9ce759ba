// The live view's own source: a landscape that drifts by, and cuts between sunset and night.
// A canvas has no HDR, so it is painted in PQ code values, which the server is told to expect.

import { html } from "./dom.js";

const INPUT = {
  format: "rgb24",
  width: 640,
  height: 360,
  transfer: "pq",
  primaries: "bt709",
  fps: 30,
};

const { width: WIDTH, height: HEIGHT } = INPUT;
const SHORE = 236;
const SHOT_SECONDS = 4;
const SDR_WHITE_NITS = 203;

// Red, green and blue, in nits.
const SHOTS = [
  {
    zenith: [30, 75, 210],
    horizon: [760, 330, 110],
    glow: [1900, 1000, 330],
    disc: [4000, 3300, 2000],
    land: [4, 5, 8],
  },
  {
    zenith: [0.5, 1.2, 5],
    horizon: [9, 16, 38],
    glow: [70, 90, 140],
    disc: [900, 950, 1000],
    land: [0.2, 0.35, 0.8],
  },
];

// SMPTE ST 2084.
const [M1, M2, C1, C2, C3] = [2610 / 16384, 2523 / 32, 3424 / 4096, 2413 / 128, 2392 / 128];

function pqFromNits(nits) {
  const power = (nits / 10_000) ** M1;
  return ((C1 + C2 * power) / (1 + C3 * power)) ** M2;
}

function nitsFromPq(signal) {
  const root = signal ** (1 / M2);
  return 10_000 * (Math.max(root - C1, 0) / (C2 - C3 * root)) ** (1 / M1);
}

const CLIPPED_CODES = Uint8ClampedArray.from({ length: 256 }, (_, code) => {
  const light = nitsFromPq(code / 255) / SDR_WHITE_NITS;
  return 255 * (light <= 0.0031308 ? 12.92 * light : 1.055 * light ** (1 / 2.4) - 0.055);
});

const colour = (nits, alpha = 1) =>
  `rgb(${nits.map((n) => 255 * pqFromNits(n)).join(" ")} / ${alpha})`;
const mix = (from, to, share) => from.map((nits, index) => nits + share * (to[index] - nits));

const canvas = html("canvas", { width: WIDTH, height: HEIGHT });
const brush = canvas.getContext("2d", { willReadFrequently: true });

function fillGradient(gradient, stops, top, bottom) {
  for (const stop of stops) gradient.addColorStop(...stop);
  brush.fillStyle = gradient;
  brush.fillRect(0, top, WIDTH, bottom - top);
}

function paintSky({ zenith, horizon, glow, disc }, x, y) {
  const sky = [
    [0, colour(zenith)],
    [0.8, colour(horizon)],
  ];
  fillGradient(brush.createLinearGradient(0, 0, 0, SHORE), sky, 0, SHORE);
  const halo = [
    [0, 1],
    [0.2, 0.5],
    [0.5, 0.16],
    [1, 0],
  ].map(([at, alpha]) => [at, colour(glow, alpha)]);
  fillGradient(brush.createRadialGradient(x, y, 14, x, y, 210), halo, 0, SHORE);
  brush.fillStyle = colour(disc);
  brush.beginPath();
  brush.arc(x, y, 17, 0, 2 * Math.PI);
  brush.fill();
}

function paintHills({ horizon, zenith, land }, seconds) {
  [0.3, 0.11, 0.03, 0].forEach((haze, layer) => {
    brush.fillStyle = colour(mix(land, mix(horizon, zenith, 0.6), haze));
    brush.beginPath();
    brush.moveTo(0, SHORE);
    for (let x = 0; x <= WIDTH; x += 4) {
      const along = (x + seconds * (5 + 9 * layer)) / 85 + 7 * layer;
      const relief = [1, 2.3, 5.1, 11.7].reduce(
        (sum, rate) => sum + Math.sin(along * rate + rate) / rate,
        0,
      );
      brush.lineTo(x, Math.min(SHORE, 162 + 21 * layer + relief * (17 - 3.5 * layer)));
    }
    brush.lineTo(WIDTH, SHORE);
    brush.fill();
  });
}

function paintWater({ land }, seconds) {
  const above = brush.getImageData(0, 0, WIDTH, SHORE).data;
  const water = new ImageData(WIDTH, HEIGHT - SHORE);
  const rowBytes = 4 * WIDTH;
  for (let depth = 0; depth < water.height; depth++) {
    const ripple = Math.sin(170 / (1 + depth / 60) + 3 * seconds) * (depth / 11);
    const mirrored = rowBytes * Math.round(SHORE - 1 - 1.45 * depth + ripple);
    water.data.set(above.subarray(mirrored, mirrored + rowBytes), rowBytes * depth);
  }
  brush.putImageData(water, 0, SHORE);
  const shade = [
    [0, colour(land, 0.12)],
    [1, colour(land, 0.3)],
  ];
  fillGradient(brush.createLinearGradient(0, SHORE, 0, HEIGHT), shade, SHORE, HEIGHT);
}

/** The frame at this time: its PQ `pixels`, and an ImageData of a `clipped` exposure of them. */
function frameAt(seconds) {
  const shot = SHOTS[Math.floor(seconds / SHOT_SECONDS) % SHOTS.length];
  paintSky(shot, WIDTH * (0.5 + 0.12 * Math.sin(seconds / 3)), 104 + 14 * Math.cos(seconds / 3));
  paintHills(shot, seconds);
  paintWater(shot, seconds);

  const clipped = brush.getImageData(0, 0, WIDTH, HEIGHT);
  const rgba = clipped.data;
  const pixels = new Uint8Array(3 * WIDTH * HEIGHT);
  for (let from = 0, to = 0; from < rgba.length; from++) {
    if ((from & 3) === 3) continue;
    pixels[to++] = rgba[from];
    rgba[from] = CLIPPED_CODES[rgba[from]];
  }
  return { pixels, clipped };
}

/** A source for the live view. live-clip.js has the other. */
export class LiveScene {
  #frames = 0;
  notes = [];

  async prepare() {}

  /** What the next frame is like. */
  peek() {
    return { input: INPUT, shape: WIDTH / HEIGHT };
  }

  take() {
    return frameAt(this.#frames++ / INPUT.fps);
  }
}
