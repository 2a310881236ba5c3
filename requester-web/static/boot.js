// Starts the WebAssembly module that the page names, and then its service worker if it has one.

const { module = "", worker } = document.body.dataset;

try {
  /** @type {{ default: () => Promise<unknown> }} */
  const { default: start } = await import(module);
  await start();
} catch (error) {
  const advice =
    "This page could not start. Check the connection and reload, or update the browser.";
  document.getElementById("loading")?.replaceChildren(advice);
  throw error;
}

if (worker && "serviceWorker" in navigator) {
  // The content security policy allows one source of script URLs, and it yields only this one.
  const policy = Reflect.get(window, "trustedTypes")?.createPolicy("worker", {
    createScriptURL: () => worker,
  });
  await navigator.serviceWorker.register(policy?.createScriptURL("") ?? worker);
}

export {};
