// The controller's HTTP API. The token lasts as long as the tab.

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const useToken = token => sessionStorage.setItem("token", token);

async function call(route, options = {}) {
  const token = sessionStorage.getItem("token");
  const headers = {...options.headers, ...(token && {Authorization: `Bearer ${token}`})};
  const response = await fetch(`v1/${route}`, {...options, headers, signal: AbortSignal.timeout(8000)});
  const body = await response.json();
  if (!response.ok) throw new Refusal(response.status, body.error);
  return body;
}

export const get = (route, query) => call(query ? `${route}?${new URLSearchParams(query)}` : route);

export const post = (route, body = {}) =>
  call(route, {method: "POST", headers: {"Content-Type": "application/json"}, body: JSON.stringify(body)});
