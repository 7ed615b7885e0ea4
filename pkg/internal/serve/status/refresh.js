const pause = Number(document.body.dataset.refresh);

async function refresh() {
  let lost = false;
  try {
    const reply = await fetch(location.href, { signal: AbortSignal.timeout(10000) });
    const page = new DOMParser().parseFromString(await reply.text(), "text/html");
    const content = page.querySelector("main");
    lost = content === null;
    if (!lost && getSelection().isCollapsed) {
      document.querySelector("main").replaceWith(content);
      document.title = page.title;
    }
  } catch {
    lost = true;
  }
  document.getElementById("lost").hidden = !lost;
  setTimeout(refresh, pause);
}

setTimeout(refresh, pause);
