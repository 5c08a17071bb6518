import type { Settings } from '../../config/settings.js';
import type { Exposure } from '../../crud/core/exposure.js';
import { expandableNames } from '../../crud/read/shapes.js';
import { asJson, asList, asText, mapValues, type Json } from '../../document/model/json.js';
import { isMarkAction } from '../../document/model/action.js';
import type { Operation, Parameter, Resource } from '../../document/model/model.js';
import { isToMany } from '../../document/model/relations.js';
import { conventionalParameters } from './conventions.js';
import { describeSignature, signatureParameters } from './describe-signature.js';
import { filterNote, operationNote, parameterNote, refusalsOf } from './people-notes.js';
import { pick, type SchemaDialect } from './schema-dialect.js';
import { stateRefusals, transitionNote } from './state-notes.js';

/** The document that an operation comes from. */
export interface Origin {
  bundled: Json;
  dialect: SchemaDialect;
  /** What a problem document looks like, as the `content` of a reply. */
  problem: Json;
  settings: Settings;
  exposure: Exposure;
  /** Each way to send credentials. */
  security: Json[];
  /** The resource that extends `person`. */
  extension?: Resource;
  resources: readonly Resource[];
  /** Its `security: []` holds, since no rule names it. */
  isOpen: boolean;
  /** A controller's method runs in the operation's place. */
  isHandled: boolean;
}

const prose = ['summary', 'description'];

/** An operation as it is served: what the document says, with what the engine adds and omits. */
export function describeOperation(operation: Operation, origin: Origin): Json {
  const pathItem = asJson(asJson(origin.bundled.paths)[operation.path]);
  const written = asJson(pathItem[operation.method.toLowerCase()]);
  const declared = [...asList(written.parameters), ...asList(pathItem.parameters)].map(asJson);
  const onFilter = filterNote(operation, origin.extension);
  const parameters = [
    ...operation.parameters.map((parameter) => describeParameter(parameter, declared, origin, onFilter)),
    ...conventionalParameters(operation, origin.settings, onFilter),
    ...signatureParameters(operation),
  ];
  const tags = asList(written.tags).filter((tag) => typeof tag === 'string');
  const { body, action } = operation;
  const note = transitionNote(operation) ?? (!origin.isHandled && operationNote(operation, origin.settings));

  return {
    tags: tags.length > 0 && !operation.builtin ? tags : [tagOf(operation, tags[0])],
    ...pick(written, [...prose, 'operationId'], 'string'),
    ...(note && { description: [asText(written.description), note].filter(Boolean).join('\n\n') }),
    ...pick(written, ['deprecated'], 'boolean'),
    ...(parameters.length > 0 && { parameters }),
    ...(body && {
      requestBody: {
        ...pick(written.requestBody, ['description'], 'string'),
        required: body.required,
        content: describeContent(asJson(written.requestBody).content, origin, body.mediaTypes),
      },
    }),
    responses: describeReplies(operation, asJson(written.responses), origin),
    ...(origin.isOpen && !operation.traits?.checksScopes && { security: [] }),
    ...((action === 'register' || action === 'login') && { security: [] }),
    ...(action === 'logout' && { security: [...origin.security, {}] }),
    ...describeRelations(operation, origin),
    ...describeSignature(operation),
  };
}

/** What `expand` and paths can name, and what the reply shows unasked. */
function describeRelations({ action, resource, reply }: Operation, origin: Origin): Json {
  if (!resource || !reply.record || action === 'custom') return {};
  const isAsked = origin.settings.extended_queries && (action === 'get' || action === 'list');
  const relations = expandableNames(origin, resource).flatMap((name) => {
    const relation = resource.relations.get(name);
    const shown = !!resource.fields.get(name)?.shows && !!reply.record?.properties?.has(name);
    return relation && (shown || isAsked)
      ? [[name, { resource: relation.target.name, many: isToMany(relation), shown }]]
      : [];
  });
  return relations.length > 0 ? { 'x-relations': Object.fromEntries(relations) } : {};
}

function tagOf({ builtin, controller }: Operation, written?: string): string {
  return builtin ? `built in: ${written ?? controller.replace(/^builtin\./, '')}` : controller;
}

function describeParameter(
  parameter: Parameter,
  declared: readonly Json[],
  origin: Origin,
  onFilter?: string,
): Json {
  const { name, in: place, required, use } = parameter;
  const written = declared.find(
    (each) => each.in === place && asText(each.name)?.toLowerCase() === name.toLowerCase(),
  );
  const notes = [
    asText(written?.description),
    use.kind === 'unsupported' && `Refused unless the service's own code handles it: ${use.reason}.`,
    (use.kind === 'expand' || use.kind === 'fields') &&
      "With it, the reply may depart from this operation's schema.",
    use.kind === 'filter' && onFilter,
    parameterNote(parameter),
  ].filter(Boolean);
  // A path may hold a parameter that the document forgot to declare.
  const schema = written?.schema ?? { type: 'string' };
  return {
    name: written?.name ?? name,
    in: place,
    ...(required && { required }),
    ...(notes.length > 0 && { description: notes.join('\n\n') }),
    ...pick(written, ['deprecated'], 'boolean'),
    ...(written?.content
      ? { content: describeContent(written.content, origin) }
      : { ...pick(written, ['style', 'explode', 'example']), schema: origin.dialect.convert(schema) }),
  };
}

function describeReplies(operation: Operation, written: Json, origin: Origin): Json {
  const { reply, errors, action, account } = operation;
  const hasOneSuccess = !origin.isHandled && (!!account || isMarkAction(action));
  const refusals: Record<string, string> = {
    ...(!origin.isHandled && refusalsOf(operation)),
    ...stateRefusals(operation, origin.resources),
    ...(operation.signature && { 401: 'The signature is missing, wrong or stale.' }),
  };
  const byStatus = new Map(
    Object.entries(written).map(([status, each]) => [status.replace(/xx$/, 'XX'), asJson(each)]),
  );
  const success =
    byStatus.get(String(reply.status)) ?? byStatus.get('2XX') ?? (reply.mediaType && byStatus.get('default'));
  const served = action === 'custom' ? undefined : [reply.mediaType ?? []].flat();
  const isSent = (header: string): boolean =>
    account
      ? account.tokenHeaders.includes(header) || /^(set-cookie|cache-control)$/i.test(header)
      : /^etag$/i.test(header);
  const headers = Object.entries(asJson(asJson(success).headers)).filter(
    ([name]) => !hasOneSuccess || isSent(name),
  );
  const replies: Json = {
    [reply.status]: describeReply(
      { ...asJson(success), headers: Object.fromEntries(headers) },
      origin,
      served,
    ),
  };

  for (const status of new Set([...byStatus.keys(), ...Object.keys(refusals), 'default'])) {
    if (Object.hasOwn(replies, status) || status === '2XX') continue;
    if (/^[123]/.test(status)) {
      if (!hasOneSuccess) replies[status] = describeReply(asJson(byStatus.get(status)), origin, served);
      continue;
    }
    const own = byStatus.get(status);
    const description =
      (own !== success && asText(own?.description)) || refusals[status] || 'The request was refused.';
    const shape = [status, `${status.charAt(0)}XX`, 'default'].find((key) => errors.has(key)) ?? '';
    const mediaType = errors.get(shape)?.mediaType;
    const content = mediaType
      ? describeContent(byStatus.get(shape)?.content, origin, [mediaType])
      : origin.problem;
    replies[status] = { description, content };
  }
  return replies;
}

function describeReply(written: Json, origin: Origin, served?: readonly string[]): Json {
  const content = describeContent(written.content, origin, served);
  const headers = mapValues(written.headers, (header) => ({
    ...pick(header, ['description'], 'string'),
    schema: origin.dialect.convert(asJson(header).schema),
  }));
  return {
    description: asText(written.description) ?? 'Done.',
    ...(Object.keys(headers).length > 0 && { headers }),
    ...(Object.keys(content).length > 0 && { content }),
  };
}

/** Only the `served` media types, if they are given. One that a wildcard stands for takes its schema. */
function describeContent(written: unknown, { dialect }: Origin, served?: readonly string[]): Json {
  const content = asJson(written);
  return Object.fromEntries(
    (served ?? Object.keys(content)).map((mediaType) => {
      const name = Object.keys(content).find((key) => key.toLowerCase().startsWith(mediaType.toLowerCase()));
      const { schema, example, examples } = asJson(name ? content[name] : Object.values(content)[0]);
      const named = mapValues(examples, (each) => ({
        ...pick(each, prose, 'string'),
        ...pick(each, ['value']),
      }));
      const samples =
        Object.keys(named).length > 0 ? { examples: named } : example !== undefined && { example };
      return [mediaType, { ...(schema !== undefined && { schema: dialect.convert(schema) }), ...samples }];
    }),
  );
}
