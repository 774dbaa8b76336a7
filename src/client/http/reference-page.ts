/** /docs: the OpenAPI document as one page, with no script and nothing to fetch. `html` escapes every text. */
import { html } from 'hono/html';

type Html = ReturnType<typeof html>;

interface Schema {
  $ref?: string;
  type?: string | string[];
  description?: string;
  properties?: Record<string, Schema>;
  required?: string[];
  items?: Schema;
  anyOf?: Schema[];
  allOf?: Schema[];
}

interface Body {
  description?: string;
  content?: Record<string, { schema: Schema }>;
}

interface Operation {
  operationId: string;
  summary: string;
  parameters?: { name: string; in: string; required?: boolean; description?: string }[];
  requestBody?: Body;
  responses: Record<string, Body>;
}

export interface ApiDocument {
  info: { title: string; description: string };
  paths: Record<string, Record<string, Operation>>;
  components: { schemas: Record<string, Schema> };
}

export function referencePage({ info, paths, components }: ApiDocument): Html {
  const routes = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({
      ...operation,
      title: `${method.toUpperCase()} ${path}`,
    })),
  );
  return html`<!doctype html>
    <html lang="en">
      <meta charset="utf-8" />
      <meta name="viewport" content="width=device-width" />
      <title>${info.title}</title>
      <style>
        body {
          font: 16px/1.5 system-ui;
          max-width: 52em;
          margin: 2em auto;
          padding: 0 1em;
        }
        :root {
          color-scheme: light dark;
        }
        h2 {
          font: bold 1.1em monospace;
          border-top: 1px solid #8886;
          padding-top: 1em;
          overflow-wrap: anywhere;
        }
      </style>
      <h1>${info.title}</h1>
      <p>${info.description} Tools can read <a href="openapi.json">openapi.json</a>.</p>
      <ul>
        ${routes.map(
          (route) =>
            html`<li>
              <a href="#${route.operationId}"><code>${route.title}</code></a>
            </li>`,
        )}
      </ul>
      ${routes.map(showRoute)}
      ${Object.entries(components.schemas).map(
        ([name, schema]) =>
          html`<h2 id="${name}">${name}</h2>
            ${show(schema)}`,
      )}
    </html>`;
}

function showRoute(route: Operation & { title: string }): Html {
  const { operationId, title, summary, parameters = [], requestBody, responses } = route;
  const schemaOf = ({ content = {} }: Body): Html => show(Object.values(content)[0]?.schema ?? {});
  return html`<h2 id="${operationId}">${title}</h2>
    <p>${summary}.</p>
    <ul>
      ${parameters.map((one) => member(one.name, one.required, html`in the ${one.in}`, one.description))}
      ${requestBody && html`<li>Body: ${schemaOf(requestBody)}</li>`}
      ${Object.entries(responses).map(([status, body]) => html`<li><b>${status}</b> ${body.description} ${schemaOf(body)}</li>`)}
    </ul>`;
}

function show({ $ref, type = [], properties, required = [], items, anyOf, allOf }: Schema): Html {
  const name = $ref?.split('/').at(-1);
  if (name !== undefined) return html`<a href="#${name}">${name}</a>`;
  if (items !== undefined) return html`a list of ${show(items)}`;
  if (allOf !== undefined) return html`${allOf.map(show)}`;
  if (anyOf !== undefined)
    return html`one of
      <ol>
        ${anyOf.map((one) => html`<li>${show(one)}</li>`)}
      </ol>`;
  if (properties === undefined) return html`${[type].flat().join(' or ')}`;
  return html`<ul>
    ${Object.entries(properties).map(([key, one]) => member(key, required.includes(key), show(one), one.description))}
  </ul>`;
}

function member(name: string, isRequired: boolean | undefined, kind: Html, description?: string): Html {
  return html`<li><code>${name}</code>${isRequired ? '' : ' (optional)'}: ${kind} <i>${description}</i></li>`;
}
