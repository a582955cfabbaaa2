// The position page: keeps asking the device, and never lets old values pass for new.

import { hush, sound } from "./attention.js";
import { ask, element, make, show, showStick } from "./common.js";
import { HISTORY_S, secondsOf, showDetails, showHistory } from "./details.js";
import { showGlance, showVerdict } from "./glance.js";

const TICK_MS = 100;
const POLL_MS = 500;
const HURRIED_POLL_MS = 200;
const OPEN_REQUESTS = 4; // of a browser's six, so that a mark gets through
const LOST_AFTER_MS = 2000;
// The device's limit, which is applied here too, so that it holds between answers.
const STALE_AFTER_MS = 2500;
const HOLD_MS = 3000; // as the device holds Do not use
const COMMIT_MS = 1500; // until a fix is surely in the log

let status = null;
// The request that brought `status`. The device read it at some instant between these two.
let request = { number: 0, askedMs: Date.now(), answeredMs: Date.now() };
let latest = { number: 0, askedMs: 0 };
let openRequests = 0;
let history = [];
let gapTimer;
let doubt = { reason: "", ms: -Infinity }; // the last time that this page overruled the device

// By the wall clock, since the steady one may stop while the phone sleeps.
const sinceMs = (ms) => Math.abs(Date.now() - ms);
const ageMs = (readMs) => (status?.age_s == null ? null : 1000 * status.age_s + sinceMs(readMs));

function judge() {
  const isLost = sinceMs(request.answeredMs) > LOST_AFTER_MS;
  if (!status && !isLost) return;
  const isOld = isLost || ageMs(request.answeredMs) > STALE_AFTER_MS;
  let [verdict, reason] = [status?.verdict, status?.verdict_reason];
  if (isLost || (isOld && !status.stale)) {
    [verdict, reason] = ["do-not-use", isLost ? "no link to the device" : "the position is not being renewed"];
    doubt = { reason, ms: performance.now() };
  } else if (verdict !== "do-not-use" && performance.now() - doubt.ms < HOLD_MS) {
    [verdict, reason] = ["do-not-use", `recovering; just now, ${doubt.reason}`];
  } else if (verdict !== "do-not-use" && ageMs(request.askedMs) > STALE_AFTER_MS) {
    [verdict, reason] = ["unknown", "the link is slow, so the position may be old"];
  }
  showVerdict(verdict, reason);
  sound(verdict, status?.fix?.threat);
  const isStale = isOld || (status.stale && (status.fix !== null || !status.running));
  document.body.classList.toggle("stale", isStale);
  document.body.classList.toggle("lost", isLost || !status.running);
  element("old").hidden = !(isStale && status?.fix);
  const ageS = Math.floor(ageMs(request.askedMs) / 1000);
  show(element("old"), ageS ? `These values are ${ageS} s old` : "These values are old");
  if (isLost) showStick(null);
}

const newestS = (fixes) => (fixes.length ? secondsOf(fixes[fixes.length - 1]) : -Infinity);

function remember(fix) {
  const nowS = secondsOf(fix);
  const stepS = nowS - newestS(history);
  if (stepS >= 0 && stepS < 0.9) return;
  history = [...history.filter((each) => secondsOf(each) < nowS && secondsOf(each) >= nowS - HISTORY_S), fix];
  showHistory(history);
  if (stepS > 3) {
    clearTimeout(gapTimer);
    gapTimer = setTimeout(fillGaps, history.length > 1 ? COMMIT_MS : 0);
  }
}

// The log has what was missed before the page was opened, or while the phone slept.
async function fillGaps() {
  const { fixes } = await ask("/api/history").catch(() => ({ fixes: [] }));
  const logged = fixes.filter((each) => Math.abs(newestS(history) - secondsOf(each)) <= HISTORY_S);
  const before = history.filter((each) => logged.length && secondsOf(each) < secondsOf(logged[0]));
  history = [...before, ...logged, ...history.filter((each) => secondsOf(each) > newestS(logged))];
  showHistory(history);
}

function showDemo(faults) {
  if (!faults || !element("demo").hidden) return;
  element("demo").hidden = false;
  element("demo").lastChild.append(...faults.map(([fault, label]) => Object.assign(make("button", "", label), {
    onclick: () => ask("/api/demo", { fault }).then(() => scrollTo(0, 0), () => {}),
  })));
}

function draw() {
  if (!status) return;
  element("simulated").hidden = !status.simulated;
  show(element("version"), status.version);
  showGlance(status);
  showStick(status.stick);
  showDetails(status);
  showDemo(status.demo_faults);
}

async function poll() {
  const own = (latest = { number: latest.number + 1, askedMs: Date.now() });
  openRequests++;
  // `judge` reports a failure, also when a request hangs instead.
  const answer = await ask("/api/status", null, 2 * LOST_AFTER_MS).catch(() => null);
  openRequests--;
  if (!answer || own.number < request.number) return;
  status = answer;
  draw();
  request = { ...own, answeredMs: Date.now() }; // only now, so that a page that fails to draw goes stale
  judge();
  setTimeout(judge, STALE_AFTER_MS + 1 - ageMs(own.askedMs));
  if (status.fix) remember(status.fix);
}

// When the fix nears its limit, requests overlap, so that the next fix comes in time on a slow link.
// If answers take over a second that cannot help, and more requests would slow them further.
function isPollDue() {
  const answerMs = request.answeredMs - request.askedMs;
  const isUrgent = !status?.stale && ageMs(request.askedMs) + answerMs > STALE_AFTER_MS - POLL_MS - HURRIED_POLL_MS;
  const room = answerMs > 1000 ? 1 : OPEN_REQUESTS;
  return openRequests < room && sinceMs(latest.askedMs) + TICK_MS / 2 > (isUrgent ? HURRIED_POLL_MS : POLL_MS);
}

setInterval(() => {
  judge();
  if (isPollDue()) poll();
}, TICK_MS);
document.addEventListener("visibilitychange", () => {
  hush();
  judge();
});
addEventListener("choice", () => {
  draw();
  showHistory(history);
});
showHistory(history);
poll();
