/** The adapter for Google Cloud's Vertex AI, which serves Gemini and Claude. */
import { GoogleAuth, type AuthClient } from 'google-auth-library';
import { messageOf } from '../../../lib/util/values.js';
import type { Adapter, ModelAddress } from '../adapter.js';
import { ModelError } from '../types.js';

export async function connect(address: ModelAddress): Promise<Adapter> {
  const { model, apiKey, region = 'global', baseUrl, query } = address;
  const isClaude = model.startsWith('claude');
  if (apiKey && isClaude) {
    const remedy = 'Unset GOOGLE_VERTEX_API_KEY, and set GOOGLE_APPLICATION_CREDENTIALS.';
    throw new ModelError('auth', 'Vertex AI takes an API key only for Gemini.', remedy);
  }
  const { authClient, project } = apiKey ? {} : await signIn(address);
  const origin = baseUrl?.replace(/\/v1(beta1)?(\/.*)?$/, '');

  if (isClaude) {
    const [{ AnthropicVertex }, { claudeAdapter, CLIENT_OPTIONS }] = await Promise.all([
      import('@anthropic-ai/vertex-sdk'),
      import('./anthropic.js'),
    ]);
    const location = {
      region,
      projectId: project,
      baseURL: origin ? `${origin}/v1` : '',
      defaultQuery: query,
    };
    return claudeAdapter(model, new AnthropicVertex({ ...CLIENT_OPTIONS, ...location, authClient }));
  }
  const [{ createVertex }, { geminiAdapter }] = await Promise.all([
    import('@ai-sdk/google-vertex'),
    import('./google.js'),
  ]);
  const path = apiKey ? 'v1' : `v1beta1/projects/${project}/locations/${region}`;
  const baseURL = baseUrl?.endsWith('/publishers/google')
    ? baseUrl
    : origin && `${origin}/${path}/publishers/google`;
  // An empty key, because the SDK fills in an undefined one from the environment.
  const settings = {
    apiKey: apiKey ?? '',
    project,
    location: region,
    baseURL,
    googleAuthOptions: { authClient },
  };
  return geminiAdapter(model, {
    name: 'vertex',
    model: (fetch) => createVertex({ ...settings, fetch })(model),
    query,
  });
}

/** Uses Application Default Credentials: a key file, a workload identity, gcloud's login or the machine's own. */
async function signIn(address: ModelAddress): Promise<{ authClient?: AuthClient; project?: string }> {
  const auth = new GoogleAuth({
    scopes: 'https://www.googleapis.com/auth/cloud-platform',
    keyFilename: address.cloudEnv?.GOOGLE_APPLICATION_CREDENTIALS,
    projectId: address.project,
  });
  const fail = (what: string, remedy: string) => (error: unknown) => {
    throw new ModelError('auth', `Vertex AI ${what}: ${messageOf(error).split('\n')[0]}`, remedy);
  };
  const authClient = await auth
    .getAccessToken()
    .then(() => auth.getClient())
    .catch(
      fail(
        'has no usable credentials',
        'Sign in with google-github-actions/auth or `gcloud auth application-default login`, or set GOOGLE_APPLICATION_CREDENTIALS.',
      ),
    );
  const project = await auth.getProjectId().catch(fail('has no project', 'Set GOOGLE_CLOUD_PROJECT.'));
  return { authClient, project };
}
