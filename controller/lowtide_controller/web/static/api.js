// Calls to the controller's HTTP API. A token that the user gives lasts as long as the browser's tab.

const TIMEOUT_MS = 8000;

// The controller answered with an HTTP error status.
export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const useToken = token => sessionStorage.setItem("token", token);

// Fetch a route under /v1, and return its JSON.
async function call(route, options = {}) {
  const token = sessionStorage.getItem("token");
  const headers = {...options.headers, ...(token && {Authorization: `Bearer ${token}`})};
  const response = await fetch(`v1/${route}`, {...options, headers, signal: AbortSignal.timeout(TIMEOUT_MS)});
  const body = await response.json();
  if (!response.ok) throw new Refusal(response.status, body.error);
  return body;
}

export const get = (route, query) => call(query ? `${route}?${new URLSearchParams(query)}` : route);

export const post = (route, body = {}) =>
  call(route, {method: "POST", headers: {"Content-Type": "application/json"}, body: JSON.stringify(body)});
