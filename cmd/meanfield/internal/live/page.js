const events = new EventSource("events");
const lost = document.getElementById("lost");
events.onmessage = (event) => {
  const update = JSON.parse(event.data);
  document.title = update.title;
  document.querySelector("main").innerHTML = update.html;
  lost.hidden = true;
  if (update.last) events.close();
};
events.onerror = () => { lost.hidden = false; };
