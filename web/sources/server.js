// Talking to the server: addresses, the token, and a WebSocket that reconnects by itself.

const TOKEN_KEY = "chirptrack.token";
const [FIRST_RETRY_MS, LONGEST_RETRY_MS] = [250, 4000];
const PASSING_ERRORS = [
  "idle",
  "server_full",
  "broker_unavailable",
  "stream_lost",
  "shutting_down",
  "internal",
];

let token = "";
try {
  token = sessionStorage.getItem(TOKEN_KEY) ?? "";
} catch {
  // Storage is blocked: the token lasts until the next reload.
}

export const hasToken = () => token !== "";

export function setToken(value) {
  token = value;
  try {
    sessionStorage.setItem(TOKEN_KEY, value);
  } catch {
    // As above.
  }
}

/** Relative to the page, so that it works under a proxy's path prefix. */
function address(path, query = {}) {
  const url = new URL(path, document.baseURI);
  url.search = new URLSearchParams(Object.entries(query).filter(([, value]) => value !== null));
  return url;
}

/** The token's UTF-8 bytes, one to a character. */
const tokenBytes = () => String.fromCharCode(...new TextEncoder().encode(token));

export function request(path, query, options) {
  const headers = token ? { Authorization: `Bearer ${tokenBytes()}` } : {};
  return fetch(address(path, query), { cache: "no-store", headers, ...options });
}

function subprotocols() {
  const encoded = btoa(tokenBytes()).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
  return token ? ["chirptrack", `token.${encoded}`] : [];
}

/** Why a socket did not open: a server that answers HTTP must have refused the handshake. */
async function diagnose() {
  const reply = await request("healthz", {}, { signal: AbortSignal.timeout(3000) }).catch(() => null);
  return reply?.ok || reply?.status === 403 ? "socket_refused" : "server_lost";
}

/** Passes the server's messages to `onMessage`, and the state of the connection to `take`. */
export class Link {
  ready = false;
  #socket;
  #timer;
  #failures = 0;
  #refusedBefore = false;

  constructor(take, path, query, onMessage) {
    Object.assign(this, { take, onMessage });
    this.url = address(path, query);
    this.url.protocol = this.url.protocol.replace("http", "ws");
    this.#open();
  }

  send(data) {
    if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send(data);
  }

  close() {
    clearTimeout(this.#timer);
    this.#timer = null;
    this.ready = false;
    if (!this.#socket) return;
    const socket = Object.assign(this.#socket, { onopen: null, onmessage: null, onclose: null });
    this.#socket = null;
    // Closing in mid-handshake makes the browser log a failure.
    if (socket.readyState === WebSocket.CONNECTING) socket.onopen = () => socket.close();
    else socket.close();
  }

  /** Give up on this connection and make another after a growing delay. */
  retry(problem) {
    this.close();
    this.take.report("reconnecting", problem);
    const delay = Math.min(LONGEST_RETRY_MS, FIRST_RETRY_MS * 2 ** this.#failures++);
    this.#timer = setTimeout(() => this.#open(), delay * (0.75 + Math.random() / 2));
  }

  #open() {
    const socket = new WebSocket(this.url, subprotocols());
    this.#socket = socket;
    socket.onopen = () => {
      this.take.report("connecting", { code: "starting" });
      this.onMessage({ type: "open" });
    };
    socket.onmessage = (event) => this.#receive(JSON.parse(event.data));
    socket.onclose = async () => {
      // A server that is just starting answers HTTP a moment after a socket failed, so wait for a pattern.
      const code = this.#failures >= 2 ? await diagnose() : "server_lost";
      const repeated = code === "server_lost" || this.#refusedBefore;
      this.#refusedBefore = code === "socket_refused";
      if (this.#socket === socket) this.retry({ code: repeated ? code : "server_lost" });
    };
  }

  #receive(message) {
    if (message.type === "ready") {
      this.ready = true;
      this.#failures = 0;
      this.take.settings = message.settings;
      this.take.report("live");
    } else if (message.type === "error" && PASSING_ERRORS.includes(message.code)) {
      this.retry(message);
    } else if (message.type === "error") {
      this.close();
      this.take.report("stopped", message);
    }
    this.onMessage(message);
  }
}
