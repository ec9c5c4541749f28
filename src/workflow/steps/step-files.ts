/** Finds the files that a step's keys name. */
import { dirname } from 'node:path';
import { valuePosition } from '../../config/positions.js';
import { readFirst } from '../../config/project.js';
import { isUrl } from '../../config/sources.js';
import { unique } from '../../lib/util/values.js';
import type { StepCall } from './call.js';

/** The folder of the file in which the step's `key` was written. */
export function folderOf({ step, config, services }: StepCall, key: string): string {
  const location = valuePosition(step.definition, key)?.source.location ?? config.location;
  return isUrl(location) ? services.project.root : dirname(location);
}

/** A file that the step's `key` names: from the working directory, the project's root, or the declaring file. */
export async function readStepFile(call: StepCall, key: string, path: string): Promise<string | undefined> {
  const { project } = call.services;
  return (await readFirst(project, path, unique([project.cwd, project.root, folderOf(call, key)])))?.text;
}
