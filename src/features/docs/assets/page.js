const paths = document.body.dataset;
const [form, logout, status] = ['login', 'logout', 'status'].map((id) => document.getElementById(id));

const spec = await (await fetch(paths.document)).json();
const ui = window.SwaggerUIBundle({
  dom_id: '#docs',
  spec: { ...spec, servers: [{ url: new URL(paths.root, location.href).href.replace(/\/$/, '') }] },
  deepLinking: true,
  tryItOutEnabled: true,
  defaultModelsExpandDepth: 0,
  validatorUrl: null,
});

// In memory only: closing the page leaves no credentials in the browser.
let token;

function show(message, newToken) {
  token = newToken;
  status.textContent = message;
  form.hidden = Boolean(token);
  logout.hidden = !token;
  if (token) ui.preauthorizeApiKey('bearer', token);
  else ui.authActions.logout(['bearer']);
}

function rolesIn(jwt) {
  const claims = jwt.split('.')[1].replaceAll('-', '+').replaceAll('_', '/');
  return JSON.parse(atob(claims)).auth.split(':');
}

async function logIn() {
  const given = [...new FormData(form)].filter(([, value]) => value !== '');
  const reply = await fetch(paths.login, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(Object.fromEntries(given)),
  });
  const body = await reply.json();
  if (!reply.ok) return show(body.message);

  const roles = rolesIn(body.jwt_token);
  const { otp } = form.elements;
  otp.hidden = !roles.includes('pendingtotp');
  if (otp.hidden) {
    form.reset();
    show(`Logged in as ${body.username} (${roles.join(', ')}).`, body.jwt_token);
  } else {
    show('Enter a code from your authenticator, or a backup code.');
    otp.focus();
  }
}

const showFailure = (error) => show(`The service did not answer: ${error.message}`);

form.addEventListener('submit', (event) => {
  event.preventDefault();
  logIn().catch(showFailure);
});

logout.addEventListener('click', () => {
  fetch(paths.logout, { method: 'POST', headers: { authorization: `Bearer ${token}` } }).then(
    () => show('Logged out.'),
    showFailure,
  );
});
