// For an owner whose eyes are on the road: a sound when the verdict worsens, and a lit screen.

import { choice, element, make } from "./common.js";

const RANKS = { good: 0, degraded: 1, "do-not-use": 2 };
const BEEPS = [[660], [660, 440], [990, 990, 990]]; // Hz, by rank
const THREAT_BEEPS = { jamming: [440, 440], spoofing: [990, 660, 990, 660, 990, 660] };
let audio = null;
let lastRank = Infinity;
let lastThreat;
let wasTapped = false; // since the sound last worked

function beep(frequencies) {
  if (audio?.state !== "running") return; // or it would sound later, when it is no longer true
  frequencies.forEach((frequency, k) => {
    const tone = new OscillatorNode(audio, { frequency, type: "triangle" });
    tone.connect(audio.destination);
    tone.start(audio.currentTime + 0.25 * k);
    tone.stop(audio.currentTime + 0.25 * k + 0.18);
  });
}

export function sound(verdict, threat) {
  if (THREAT_BEEPS[threat] && threat !== lastThreat) beep(THREAT_BEEPS[threat]);
  else if (RANKS[verdict] > lastRank) beep(BEEPS[RANKS[verdict]]);
  lastThreat = threat;
  lastRank = RANKS[verdict] ?? lastRank;
  // A browser plays nothing until the page has been touched.
  element("muted").hidden = !audio || audio.state === "running";
  if (audio?.state === "running") wasTapped = false;
}

// A page that has slept finds its values old, which is no news.
export const hush = () => (lastRank = Infinity);

choice("sound", false, (on) => {
  element("sound").setAttribute("aria-pressed", on);
  audio?.close();
  audio = on ? new AudioContext() : null;
});
element("sound").addEventListener("click", () => audio?.resume().then(() => beep(BEEPS[0])));

// The tap that the page has asked for allows the sound, also if it lands on the sound's own button.
addEventListener("click", (event) => {
  if (event.target.id === "sound" && !element("muted").hidden && !wasTapped) {
    event.stopPropagation();
    audio.resume().then(() => beep(BEEPS[0]));
  }
  wasTapped = true;
  audio?.resume();
}, { capture: true });

// Plain HTTP has no wake lock, but Chromium also stays awake for a live video that is in sight.
function stayAwake() {
  if (document.hidden) return;
  if (navigator.wakeLock) return navigator.wakeLock.request("screen").catch(() => {});
  const video = element("awake");
  const canvas = Object.assign(make("canvas"), { width: 2, height: 2 });
  video.srcObject = canvas.captureStream();
  canvas.getContext("2d").fillRect(0, 0, 2, 2);
  video.play().catch(() => {});
}

document.addEventListener("visibilitychange", stayAwake);
stayAwake();
